/* ---- The calls that library.py makes. They stand after an export, in the same file. ---- */

#include <fenv.h>

#ifdef _WIN32
#define PUBLIC __declspec(dllexport)
#else
#define PUBLIC
#endif

/* The lowest bits of a row's last number. */
enum { ALARM = 1, UNTRUSTED = 2, OVERFLOWED = 4, REFUTED = 8, STAND_IN = 16 };

PUBLIC void describe(long long *facts)
{
    facts[0] = sizeof(NAME_state);
    facts[1] = OLDEST;
    facts[2] = CARRIES_GAPS;
    facts[3] = NAME_arithmetic_is_sound();
}

PUBLIC void begin(NAME_state *state)
{
    NAME_init(state);
}

/* Forgets the past. `ends` holds the next state as [-lower; upper]. Without it, that is anywhere. */
PUBLIC void begin_again(NAME_state *state, const double *ends, int trusted)
{
    NAME_init(state);
    if (ends) {
        interval x[ALL_STATES];
        for (int i = 0; i < ALL_STATES; i++) {
            x[i] = between(-ends[i], ends[ALL_STATES + i]);
        }
        start_from(state, x);
    } else {
        forget(state);
    }
    state->trusted = trusted;
#ifdef HAS_LATE_OUTPUTS
    state->steps = LONGEST_DELAY; /* the caller replaces a late output's first samples */
#endif
}

static double *put_box(double *place, const double *lower, const double *upper, int count)
{
    for (int i = 0; i < count; i++) {
        place[i] = -lower[i];
        place[count + i] = upper[i];
    }
    return place + 2 * count;
}

/* Takes rows of [y; u], up to an alarm or an overflow, and returns how many. Each answer is a row of the
 * samples, the boxes of the prediction, the state, the unknown inputs and the parameters, and the flags. */
PUBLIC int take_rows(NAME_state *state, const double *samples, int rows, double *answer)
{
    if (fetestexcept(FE_OVERFLOW)) {
        feclearexcept(FE_OVERFLOW);
    }
    for (int row = 0; row < rows; row++, samples += FIRST_STATE) {
        NAME_estimate e;
        for (int s = 0; s < FIRST_STATE; s++) {
            *answer++ = samples[s];
        }
        for (int i = 0; i < ALL_STATES; i++) {
            answer[i] = -state->predicted[i].lower;
            answer[ALL_STATES + i] = state->predicted[i].upper;
        }
        NAME_step(state, samples, samples + OUTPUTS, &e);
        answer = put_box(answer + 2 * ALL_STATES, e.state_lower, e.state_upper, ALL_STATES);
        answer = put_box(answer, e.input_lower, e.input_upper, UNKNOWN);
        int flags = (e.alarm ? ALARM : 0) | (e.trusted ? 0 : UNTRUSTED);
#ifdef HAS_PARAMETERS
        answer = put_box(answer, e.parameter_lower, e.parameter_upper, NAME_PARAMETERS);
        if (e.alarm && state->trusted && state->is_sound) {
            flags = REFUTED; /* only the parameters' alarm leaves the observer trusted */
        }
#endif
#ifdef HAS_HIDDEN
        flags |= state->has_a_stand_in ? STAND_IN : 0;
#endif
        flags |= fetestexcept(FE_OVERFLOW) ? OVERFLOWED : 0;
        *answer++ = flags;
        if (flags & (ALARM | OVERFLOWED)) {
            return row + 1;
        }
    }
    return rows;
}
