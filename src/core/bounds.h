/*
 * fmin() and fmax() for the request path, where a call into libm costs a page
 * that is seldom in the processor's caches. A NAN value becomes the bound.
 */

#ifndef ADMIT_CORE_BOUNDS_H
#define ADMIT_CORE_BOUNDS_H

static inline double
at_most(double value, double most)
{
	return (value < most ? value : most);
}

static inline double
at_least(double value, double least)
{
	return (value > least ? value : least);
}

#endif
