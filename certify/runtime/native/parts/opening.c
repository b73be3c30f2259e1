/* ---- What the driver needs of an export, which stands before it in the same file ---- */

#include <fenv.h>

#ifdef _WIN32
#define PUBLIC __declspec(dllexport)
#else
#define PUBLIC
#endif

/* The bits of an answer's last number. */
enum { FLAG_ALARM = 1, FLAG_UNTRUSTED = 2, FLAG_OVERFLOWED = 4, FLAG_REFUTED = 8, FLAG_STAND_IN = 16 };

/* A box stands as [-lower; upper]. These return the place after it. */
static double *put_ends(double *place, const double *lower, const double *upper, int count)
{
    for (int i = 0; i < count; i++) {
        place[i] = -lower[i];
        place[count + i] = upper[i];
    }
    return place + 2 * count;
}

static double *put_box(double *place, const interval *box, int count)
{
    for (int i = 0; i < count; i++) {
        place[i] = -box[i].lower;
        place[count + i] = box[i].upper;
    }
    return place + 2 * count;
}
