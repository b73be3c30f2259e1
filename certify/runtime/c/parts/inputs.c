/* ---- Unknown inputs, and tests of the samples ----
 *
 * Rows that solve the equations for an unknown input bound it. Rows that cancel all of them must hold 0.
 */
#if HAS_UNKNOWN

enum { CHOICES = $choices }; /* rows for each unknown input */

$solution_map

/* Returns 1 if two rows for one input contradict each other. */
static int solve_for_unknown(const interval *sides, interval *unknown)
{
    int alarm = 0;
    for (int i = 0; i < UNKNOWN; i++) {
        unknown[i] = whole_line();
        for (int choice = 0; choice < CHOICES; choice++) {
            alarm |= meet(&unknown[i], weighted_sum(&solution_rows[i * CHOICES + choice], solution_entries, sides));
        }
        alarm |= are_apart(unknown[i], unknown_range[i]);
        unknown[i] = clamped(unknown[i], unknown_range[i]);
    }
    return alarm;
}
#endif
#if HAS_PROMPT_ROWS

$prompt_map
#endif

enum { PROMPT_TESTS = $prompt_tests, LATE_TESTS = $late_tests };

$test_map

static int fails_a_test(int first, int count, const interval *sides)
{
    int alarm = 0;
    for (int r = first; r < first + count; r++) {
        alarm |= lacks_zero(weighted_sum(&test_rows[r], test_entries, sides));
    }
    return alarm;
}

/* Bounds the unknown inputs, and predicts the next state. Returns 1 if the samples contradict the model. */
static int close_the_step(NAME_state *state, const interval *signal, interval *unknown)
{
    interval sides[EQUATIONS], *last = state->last_sides;
    bound_sides(signal, sides);
    for (int i = 0; i < ALL_STATES; i++) {
        last[i] = difference(last[i], signal[FIRST_STATE + i]); /* -G d, for the step before */
    }
    int contradicted = fails_a_test(0, PROMPT_TESTS, sides);
    int alarm = fails_a_test(PROMPT_TESTS, LATE_TESTS, last);
#if HAS_UNKNOWN
#if IS_LATE
    alarm |= solve_for_unknown(last, unknown);
#else
    contradicted |= solve_for_unknown(sides, unknown);
#endif
#else
    (void)unknown;
#endif
#if HAS_PROMPT_ROWS
    interval at_once[UNKNOWN];
    for (int i = 0; i < UNKNOWN; i++) {
        at_once[i] = clamped(weighted_sum(&prompt_rows[i], prompt_entries, sides), unknown_range[i]);
    }
#endif
    for (int i = 0; i < ALL_STATES; i++) {
        state->predicted[i] = with_unknown(sides, i, $present_unknown);
    }
    /* Outputs that raised the alarm are not tested again, so one bad sample marks one step. */
    for (int r = 0; r < EQUATIONS; r++) {
        last[r] = contradicted && r >= ALL_STATES ? whole_line() : sides[r];
    }
    return alarm | contradicted;
}
