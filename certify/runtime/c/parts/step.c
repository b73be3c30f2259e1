/* ---- One step ----
 *
 * On complete rows, the box is the certified observer's. After a missing sample or an alarm the step
 * recovers: it also predicts a box from the last, narrows it by the outputs, and keeps what all allow.
#if HAS_ZONOTOPE
 * The zonotope filter runs beside it for as long, and starts from the predicted box.
#endif
 */

#if HAS_LATE_OUTPUTS

$late_outputs
#endif
#if HAS_HIDDEN

$hidden
#endif

/* A missing sample may be anywhere in its range. No run of the model has an infinite one. */
static interval sample(double value, interval range, int *is_complete, int *alarm)
{
    if (!isfinite(value)) {
        *is_complete = 0;
        *alarm |= !isnan(value);
        return range;
    }
    *alarm |= are_apart(point(value), range);
    return point(value);
}

static int read_samples(NAME_state *state, const double *y, const double *u, interval *signal, int *is_complete)
{
    int alarm = 0;
    for (int k = 0; k < OUTPUTS; k++) {
#if HAS_LATE_OUTPUTS
        const double value = state->steps < output_delay[k] ? output_at_rest[k] : y[k];
        signal[k] = sample(value, whole_line(), is_complete, &alarm);
#else
        signal[k] = sample(y[k], whole_line(), is_complete, &alarm);
#endif
    }
    for (int j = 0; j < INPUTS; j++) {
        signal[FIRST_INPUT + j] = sample(u[j], input_range[j], is_complete, &alarm);
    }
#if HAS_LATE_OUTPUTS
    state->steps += state->steps < LONGEST_DELAY;
#else
    (void)state;
#endif
    return alarm;
}

/* `bound_sides` with 0 for each sample, so that an output's side is what the state's box allows for it. */
static void bound_without_outputs(const interval *signal, interval *sides)
{
    interval with_zeros[SIGNALS];
    for (int s = 0; s < SIGNALS; s++) {
        with_zeros[s] = s < OUTPUTS ? point(0) : signal[s];
    }
    bound_sides(with_zeros, sides);
}

#if HAS_PERIODS
$periods

/* Takes whole periods off each output that wraps, to bring it nearest to what the predicted box allows.
 * It counts as missing if that interval is a period wide, or so far out that rounding could exceed the room
 * that its noise was given. Returns 1 if no turn fits. */
static int unwrap(interval *signal, int *is_complete)
{
    interval sides[EQUATIONS];
    int alarm = 0;
#if HAS_TERMS
    bound_terms(signal);
#endif
    bound_without_outputs(signal, sides);
    for (int i = 0; i < WRAPPING; i++) {
        interval *y = &signal[wrapping_output[i]];
        const interval allowed = with_unknown(sides, ALL_STATES + wrapping_output[i], unknown_range);
        if (width_of(allowed) < period[i] && greater(size_of(allowed), size_of(*y)) < reach[i]) {
            const double turns = (y->lower - (allowed.lower + allowed.upper) / 2) / period[i];
            const long long nearest = (long long)(turns < 0 ? turns - 0.5 : turns + 0.5);
            *y = point(y->lower - (double)nearest * period[i]);
            alarm |= are_apart(*y, allowed);
        } else {
            *y = whole_line();
            *is_complete = 0;
        }
    }
    return alarm;
}

#endif
/* A missing output is whatever the state's box allows. */
static void guess_missing_outputs(interval *signal)
{
    interval sides[EQUATIONS];
    bound_without_outputs(signal, sides);
    for (int k = 0; k < OUTPUTS; k++) {
        if (!are_bounded(&signal[k], 1)) {
            signal[k] = with_unknown(sides, ALL_STATES + k, unknown_range);
        }
    }
}

#if HAS_HIDDEN
/* No samples bound a hidden state again once it is lost. So the observer follows a stand-in: another run
 * of the model with the same samples, which differs only in the hidden states. What refutes that run refutes
 * the true one. Returns 1 if the samples contradict the box. */
static int stand_in(NAME_state *state, interval *signal)
{
    interval fresh[ALL_STATES], *x = signal + FIRST_STATE;
    int alarm = 0;
    for (int i = 0; i < ALL_STATES; i++) {
        fresh[i] = is_unseen[i] ? point(0) : is_hidden[i] ? whole_line() : x[i];
    }
#if HAS_FRESH_START
    alarm |= start_afresh(state, signal, fresh);
#endif
    for (int i = 0; i < ALL_STATES; i++) {
        x[i] = is_hidden[i] ? x[i] : fresh[i];
    }
    /* An unknown input may leave the prediction unbounded where the observer's own box is not. */
    const int is_lost = !state->is_following && !are_bounded(x, ALL_STATES);
    if (are_bounded(fresh, ALL_STATES) && (state->rows_to_wait > 0 || is_lost)) {
        for (int i = 0; i < ALL_STATES; i++) {
            x[i] = fresh[i];
        }
        for (int r = 0; r < EQUATIONS; r++) {
            state->last_sides[r] = whole_line();
        }
        state->has_a_stand_in = 1;
        state->is_following = 0;
    }
    return alarm;
}

#endif
#if HAS_ZONOTOPE
/* Meets the box with the zonotope filter's. Returns 1 if the samples contradict either. */
static int meet_the_filter(NAME_state *state, interval *signal)
{
    interval *x = signal + FIRST_STATE;
    int alarm = 0;
    if (!state->is_filtering) {
        z_start(state, x);
    }
    for (int i = 0; i < ALL_STATES; i++) {
        alarm |= meet(&state->z_predicted[i], x[i]);
    }
    z_update(state, signal, signal + FIRST_INPUT);
    z_predict(state);
    alarm |= state->z_alarm;
    for (int i = 0; i < ALL_STATES && !alarm; i++) {
        x[i] = state->z_box[i];
    }
    state->is_filtering = !alarm;
    return alarm;
}

#endif
/* Narrows the predicted box without the observer. Returns 1 if the samples contradict it. */
static int recover(NAME_state *state, interval *signal)
{
    int alarm = 0;
#if HAS_ZONOTOPE
    alarm |= meet_the_filter(state, signal);
#endif
#if HAS_NARROWING
    for (int r = 0; r < NARROWINGS; r++) {
        alarm |= meet(&signal[narrowed[r]], weighted_sum(&narrowing_rows[r], narrowing_entries, signal));
    }
#endif
#if HAS_TERMS
    bound_terms(signal);
#endif
    guess_missing_outputs(signal);
#if HAS_HIDDEN
    alarm |= stand_in(state, signal);
#else
#if HAS_FRESH_START
    alarm |= start_afresh(state, signal, signal + FIRST_STATE);
#else
    (void)state;
#endif
#endif
    return alarm;
}

static void start_following(NAME_state *state, const interval *x)
{
#if HAS_HISTORY
    start_filters(state, x);
#endif
#if IS_WINDOW
    restart_window(state, x);
#endif
#if IS_QUADRATIC
    (void)x;
    state->radius = HUGE_VAL; /* its first step takes the ellipsoid around the box */
#endif
#if IS_PREDICTION
    (void)x;
#endif
    state->age = 0;
    state->has_guessed = 0;
    state->is_following = 1;
}

/* Meets the box with the observer's own. Recovery ends once that has settled again. */
static int follow(NAME_state *state, interval *signal, int is_complete)
{
    interval own[ALL_STATES], *x = signal + FIRST_STATE;
    int is_settled = is_complete, is_spoiled = 0;
#if HAS_ZONOTOPE
    is_settled &= state->steps_to_filter == 0;
#endif
#if IS_PREDICTION
    int alarm = 0;
    for (int i = 0; i < ALL_STATES; i++) {
        own[i] = x[i]; /* SISIO's box is the prediction */
    }
#else
    int alarm = observe(state, signal, own);
#endif
    for (int i = 0; i < ALL_STATES; i++) {
        if (state->is_recovering) {
            alarm |= meet(&x[i], clamped(own[i], domain[i]));
            is_settled &= width_of(own[i]) <= 1.1 * reference_width[i];
            is_spoiled |= width_of(own[i]) > 1000 * greater(width_of(x[i]), reference_width[i]);
        } else {
            x[i] = clamped(own[i], domain[i]);
        }
    }
    state->has_guessed |= !is_complete;
    state->is_following = are_bounded(own, ALL_STATES) && !(is_spoiled && state->has_guessed);
    state->is_recovering = !state->is_following || (state->is_recovering && !is_settled);
    return alarm;
}

/* Nothing from before is used again. The next state may be anywhere in the domain. */
static void forget(NAME_state *state)
{
    for (int i = 0; i < ALL_STATES; i++) {
        state->predicted[i] = domain[i];
    }
    for (int r = 0; r < EQUATIONS; r++) {
        state->last_sides[r] = whole_line();
    }
#if HAS_HISTORY
    state->known_rows = state->exact_rows = 0;
#endif
#if CAN_START_AFRESH
    state->rows_to_wait = $fresh_rows; /* the certificate's time to settle counts from the box that they give */
#endif
#if HAS_ZONOTOPE
    state->is_filtering = state->steps_to_filter = 0;
#endif
    state->is_following = 0;
    state->is_recovering = 1;
}

/* Nothing from before is used again, and x holds the next state. */
static void start_from(NAME_state *state, const interval *x)
{
    forget(state);
    for (int i = 0; i < ALL_STATES; i++) {
        state->predicted[i] = clamped(x[i], domain[i]);
    }
    start_following(state, state->predicted);
#if CAN_START_AFRESH
    state->rows_to_wait = 0;
#endif
    state->is_recovering = 0;
    state->trusted = 1;
}

/* Takes note of a narrower box for the latest step. Only taps feed their boxes back. */
static void narrow(NAME_state *state, const interval *x)
{
#if IS_TAPS
    interval signal[SIGNALS];
    for (int i = 0; i < ALL_STATES; i++) {
        signal[FIRST_STATE + i] = x[i];
    }
    record(state, signal, FIRST_STATE, FIRST_TERM);
#else
    (void)state;
    (void)x;
#endif
}

/* Leaves the step's boxes in `signal` and `unknown`. Returns 1 for an alarm. */
static int advance(NAME_state *state, const double *y, const double *u, interval *signal, interval *unknown)
{
    interval *x = signal + FIRST_STATE;
    int is_complete = 1;
    int alarm = read_samples(state, y, u, signal, &is_complete);
    for (int i = 0; i < ALL_STATES; i++) {
        alarm |= are_apart(state->predicted[i], domain[i]);
        x[i] = clamped(state->predicted[i], domain[i]);
    }
#if HAS_PERIODS
    alarm |= unwrap(signal, &is_complete);
#endif
#if HAS_HISTORY
    open_a_row(state, is_complete);
#endif

#if HAS_ZONOTOPE
    /* The observer feels a missing sample for as long as it remembers that row. */
    state->steps_to_filter = is_complete ? state->steps_to_filter - (state->steps_to_filter > 0) : $filter_steps;
    state->is_filtering &= state->is_recovering;
#endif
    state->is_recovering |= !is_complete;
    if (state->is_recovering) {
        alarm |= recover(state, signal);
        state->is_following &= are_bounded(signal, FIRST_STATE);
        int can_follow = is_complete && are_bounded(x, ALL_STATES);
#if CAN_START_AFRESH
        state->rows_to_wait -= state->rows_to_wait > 0;
        can_follow &= state->rows_to_wait == 0;
#endif
        if (can_follow && !state->is_following) {
            start_following(state, x);
        }
    }
#if HAS_HISTORY
    record(state, signal, 0, FIRST_STATE);
#endif
    if (state->is_following) {
        alarm |= follow(state, signal, is_complete);
    }
#if HAS_TERMS
    bound_terms(signal);
#endif
#if HAS_HISTORY
    record(state, signal, FIRST_STATE, SIGNALS);
    for (int i = 0; i < ALL_STATES && state->age == 0; i++) {
        state->start[i] = x[i];
    }
#endif
#if HAS_ALARM_TAPS
#if CAN_START_AFRESH
    alarm |= state->is_following && sounds_an_alarm(state);
#else
    alarm |= state->is_following && state->trusted && sounds_an_alarm(state);
#endif
#endif
#if HAS_TERM_RANGES
    alarm |= misses_a_range(signal);
#endif
    state->age += state->age < OLDEST;
    return alarm | close_the_step(state, signal, unknown);
}
