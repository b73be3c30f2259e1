/* ---- Is the arithmetic what the rounding allowances assume? ----
 *
 * No macro tells of some compiler flags, nor of the processor's mode, which a program may change at any
 * time. So each step tries the operations that they would spoil. The operands are volatile, so that the
 * compiler cannot know the answers. One that may assume them, or rearrange the sums, gets them wrong.
 */

/* An optimizer that assumes NaN or infinity away "knows" that an unknown product is neither.
 * Under that assumption a trial with either is undefined, and might pass. So this asks first. */
static int assumes_finite_numbers(void)
{
#if defined(__GNUC__) || defined(__clang__)
    const volatile double unknown = 1;
    const double a = unknown, b = unknown, product = a * b;
    const int is_nan = isnan(product), is_infinite = product == HUGE_VAL;
    return __builtin_constant_p(is_nan) || __builtin_constant_p(is_infinite);
#else
    return 0;
#endif
}

static int keeps_nan_and_infinity(void)
{
    const volatile double missing = NAN, unbounded = HUGE_VAL, one = 1;
    const double not_a_number = missing, infinity = unbounded * one, finite = one;
    return isnan(not_a_number) && !isfinite(not_a_number) && !isfinite(infinity) &&
           infinity == HUGE_VAL && finite != HUGE_VAL;
}

static int keeps_subnormals(void)
{
    const volatile double least_normal = 0x1p-1022, a_little_more = 0x1.8p-1022;
    const volatile double subnormal = a_little_more - least_normal;
    return subnormal + least_normal == a_little_more;
}

/* The first sum must round down, and the second up. */
static int rounds_to_nearest_double(void)
{
    const volatile double one = 1, quarter_place = 0x1p-54, three_quarters = 0x3p-54;
    const volatile double down = one + quarter_place, up = one + three_quarters;
    return down == one && up - one == 0x1p-52;
}

/* 2^200 + 1 loses the 1, even with excess precision. And 49 times its rounded reciprocal is not 1. */
static int keeps_the_operations_as_written(void)
{
    const volatile double huge = 0x1p200, one = 1, forty_nine = 49;
    const double added = huge;
    const volatile double lost = (one + added) - added, quotient = forty_nine / 49;
    return lost == 0 && quotient == one;
}

int NAME_arithmetic_is_sound(void)
{
    return !assumes_finite_numbers() && keeps_nan_and_infinity() && keeps_subnormals() &&
           rounds_to_nearest_double() && keeps_the_operations_as_written();
}

/* Once the arithmetic has been unsound, each step until the next init raises the alarm and bounds nothing. */
static int refuses_the_step(NAME_state *state, NAME_estimate *estimate)
{
    state->is_sound = state->is_sound && NAME_arithmetic_is_sound();
    if (state->is_sound) {
        return 0;
    }
    for (int i = 0; i < NAME_STATES; i++) {
        estimate->state_lower[i] = -HUGE_VAL;
        estimate->state_upper[i] = HUGE_VAL;
    }
#if HAS_UNKNOWN
    for (int i = 0; i < NAME_UNKNOWN_INPUTS; i++) {
        estimate->input_lower[i] = -HUGE_VAL;
        estimate->input_upper[i] = HUGE_VAL;
    }
#else
    estimate->input_lower[0] = estimate->input_upper[0] = 0;
#endif
#if HAS_PARAMETERS
    for (int p = 0; p < NAME_PARAMETERS; p++) {
        estimate->parameter_lower[p] = -HUGE_VAL;
        estimate->parameter_upper[p] = HUGE_VAL;
    }
#endif
    estimate->alarm = 1;
    estimate->trusted = 0;
    return 1;
}
