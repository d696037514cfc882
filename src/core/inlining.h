/* Marks that keep the usual path of a decision short. */

#ifndef ADMIT_CORE_INLINING_H
#define ADMIT_CORE_INLINING_H

/* Takes in all that it calls, but for what is set aside. */
#define IN_ONE_PIECE __attribute__((flatten))
#define SET_ASIDE __attribute__((noinline))

#define SELDOM(condition) __builtin_expect((condition), 0)
#define MOSTLY(condition) __builtin_expect((condition), 1)

#endif
