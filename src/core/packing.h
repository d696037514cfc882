/* Little-endian fields in a buffer. The caller has checked the room. */

#ifndef ADMIT_CORE_PACKING_H
#define ADMIT_CORE_PACKING_H

#include <stdint.h>
#include <string.h>

static inline void
pack(uint8_t **cursor, uint64_t number, int bytes)
{
	for (int i = 0; i < bytes; i++)
		*(*cursor)++ = (uint8_t)(number >> 8 * i);
}

static inline uint64_t
unpack(const uint8_t **cursor, int bytes)
{
	uint64_t number = 0;

	for (int i = 0; i < bytes; i++)
		number |= (uint64_t)(*(*cursor)++) << 8 * i;
	return (number);
}

static inline void
pack_float(uint8_t **cursor, float number)
{
	uint32_t bits;

	memcpy(&bits, &number, sizeof bits);
	pack(cursor, bits, sizeof bits);
}

static inline float
unpack_float(const uint8_t **cursor)
{
	uint32_t bits = (uint32_t)unpack(cursor, sizeof bits);
	float number;

	memcpy(&number, &bits, sizeof number);
	return (number);
}

#endif
