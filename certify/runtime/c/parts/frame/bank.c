/* ---- The bank ----
 *
 * The observer above serves the whole domain. A region's member runs beside it while its gate shows that
 * the plant is within the member's ranges. All their boxes hold the truth, so they are met.
 */

enum { MEMBERS = $members, GATE_SIGNALS = $gate_signals };

$gates

static void narrow_member(NAME_state *state, int member)
{
    switch (member) {
$narrow_cases
    }
}

static int serve_member(NAME_state *state, int member, const interval *start, const bank_step *step)
{
    switch (member) {
$serve_cases
    }
    return 1;
}

/* A missing sample may be anything, so it shuts each gate that limits it. */
static int gate_admits(int member, const double *y, const double *u)
{
    int admits = 1;
    for (int k = 0; k < GATE_SIGNALS; k++) {
        const int s = gate_signal[k];
        const interval limits = gate_limits[member * GATE_SIGNALS + k];
        const interval logged = point(s < FIRST_INPUT ? y[s] : u[s - FIRST_INPUT]);
        admits &= limits.lower <= logged.lower && logged.upper <= limits.upper;
    }
    return admits;
}

static int gate_is_open(const NAME_state *state, int member)
{
    return state->stayed[member] > gate_wait[member];
}

/* Before a step, it stops the members whose gates shut. They leave their last box to those that go on. */
static void pass_the_gates(NAME_state *state, const double *y, const double *u)
{
    int has_stopped = 0;
    for (int m = 0; m < MEMBERS; m++) {
        state->stayed[m] = gate_admits(m, y, u) ? state->stayed[m] + !gate_is_open(state, m) : 0;
        if (state->is_running[m] && !gate_is_open(state, m)) {
            state->is_running[m] = 0;
            has_stopped = 1;
        }
    }
    if (has_stopped) {
        narrow(state, state->latest);
        for (int m = 0; m < MEMBERS; m++) {
            if (state->is_running[m]) {
                narrow_member(state, m);
            }
        }
    }
}

/* Steps the running members, and then starts others from the box so far. Returns 1 for an alarm. */
static int run_members(NAME_state *state, const bank_step *step)
{
    interval present[ALL_STATES];
    int alarm = 0;
    for (int m = 0; m < MEMBERS; m++) {
        if (state->is_running[m]) {
            alarm |= serve_member(state, m, 0, step);
        }
    }
    for (int i = 0; i < ALL_STATES; i++) {
        present[i] = step->x[i];
    }
    for (int m = 0; m < MEMBERS; m++) {
        if (!state->is_running[m] && gate_is_open(state, m) && are_bounded(present, ALL_STATES)) {
            state->is_running[m] = 1;
            alarm |= serve_member(state, m, present, step);
        }
    }
    return alarm;
}

/* Narrows the boxes of the whole domain's step, whose alarm is given. Returns the bank's alarm. */
static int meet_the_members(NAME_state *state, interval *signal, const double *u, interval *unknown, int alarm)
{
    double y[OUTPUTS];
    interval predicted[ALL_STATES];
    const bank_step step = {y, u, signal + FIRST_STATE, unknown, predicted};
    int can_run = !alarm;
#if CAN_START_AFRESH
#if HAS_HIDDEN
    /* Members follow the same stand-in, which may be a new one until the observer has followed it for a step. */
    can_run &= !state->has_a_stand_in || (state->is_following && state->age > 1);
#endif
#else
    can_run &= state->trusted;
#endif
    /* Members get the outputs as modelled and unwrapped. One that is no point is missing. */
    for (int k = 0; k < OUTPUTS; k++) {
        y[k] = signal[k].lower == signal[k].upper ? signal[k].lower : (double)NAN;
    }
    for (int i = 0; i < ALL_STATES; i++) {
        predicted[i] = state->predicted[i];
    }
    if (can_run) {
        alarm = run_members(state, &step);
    }
    for (int m = 0; m < MEMBERS && (alarm || !can_run); m++) {
        state->is_running[m] = state->stayed[m] = 0;
    }
    for (int i = 0; i < ALL_STATES && !alarm; i++) {
        state->latest[i] = step.x[i];
#if IS_PREDICTION
#else
        state->predicted[i] = predicted[i]; /* it carries the members' boxes over a gap */
#endif
    }
    return alarm;
}
