/* ---- Taps ----
 *
 * A filter sums the signals of the latest steps, and a constant for the noise. Until it has seen as many
 * steps as it has lags, a table gives the constant so far, and weights on the state that it started from.
 */

enum { LAGS = $lags, START_COLUMNS = 2 + ALL_STATES, NO_START = -1 };

/* Weights on successive lags of one signal. `rounding` times its largest size pays for all rounding. */
typedef struct {
    int signal, lag, count;
    long first_weight;
    double rounding;
} tap_run;

typedef struct {
    long first_run, runs;
    int lags;
    long first_start;
    ball constant;
} filter;

$filters

/* The newest step takes the place of the oldest. */
static void open_a_row(NAME_state *state, int is_complete)
{
    state->newest = (state->newest + LAGS - 1) % LAGS;
    state->known_rows += state->known_rows < LAGS;
    state->exact_rows = is_complete ? state->exact_rows + (state->exact_rows < LAGS) : 0;
    if (state->block_rows == LAGS) {
        for (int s = 0; s < SIGNALS; s++) {
            state->largest[1][s] = state->largest[0][s];
            state->largest[0][s] = 0;
        }
        state->block_rows = 0;
    }
    state->block_rows++;
}

/* Stores one signal of the newest step, and returns its size. */
static double store(NAME_state *state, const interval *signal, int s)
{
    ball b = {signal[s].lower, 0};
    if (signal[s].lower < signal[s].upper) {
        b = ball_of(signal[s]);
    }
    state->centres[s][state->newest] = b.centre;
    state->radii[s][state->newest] = b.radius;
    return fabs(b.centre) + b.radius;
}

/* `largest` spans this block of LAGS steps, and the one before. */
static void record(NAME_state *state, const interval *signal, int first, int end)
{
    for (int s = first; s < end; s++) {
        state->largest[0][s] = greater(state->largest[0][s], store(state, signal, s));
    }
}

/* No filter will look back past this step, at which the state is in x. */
static void start_filters(NAME_state *state, const interval *x)
{
    for (int s = 0; s < SIGNALS; s++) {
        state->largest[0][s] = state->largest[1][s] = 0;
    }
    for (int i = 0; i < ALL_STATES; i++) {
        const ball b = ball_of(x[i]);
        state->start[i] = x[i];
        state->largest[1][FIRST_STATE + i] = fabs(b.centre) + b.radius;
    }
    state->block_rows = 0;
}

/* Four sums side by side need not wait for each other. */
static double dot(const double *weight, const double *value, int count)
{
    double total[4] = {0, 0, 0, 0};
    int k = 0;
    for (; k + 4 <= count; k += 4) {
        for (int lane = 0; lane < 4; lane++) {
            total[lane] += weight[k + lane] * value[k + lane];
        }
    }
    for (; k < count; k++) {
        total[0] += weight[k] * value[k];
    }
    return (total[0] + total[1]) + (total[2] + total[3]);
}

/* Adds `count` lags of a run, whose values may wrap around the end of their ring. */
static void add_run(ball *total, const NAME_state *state, const tap_run *run, int count)
{
    const double *weight = tap_weights + run->first_weight;
    const double *centres = state->centres[run->signal], *radii = state->radii[run->signal];
    const int place = (state->newest + run->lag) % LAGS;
    const int before_end = count < LAGS - place ? count : LAGS - place;
    total->centre += dot(weight, centres + place, before_end);
    total->centre += dot(weight + before_end, centres, count - before_end);
    if (run->signal >= FIRST_STATE || run->lag + count > state->exact_rows) {
        for (int k = 0; k < count; k++) {
            total->radius += fabs(weight[k]) * radii[k < before_end ? place + k : k - before_end];
        }
    }
}

/* The filter's interval, `age` steps after its start. `largest` bounds each signal that it reaches. */
static interval filtered(const NAME_state *state, const filter *f, int age, const double *largest)
{
    ball total = f->constant;
    if (age < f->lags) {
        if (f->first_start == NO_START) {
            return whole_line();
        }
        const double *start = start_weights[f->first_start + age];
        total.centre = start[0];
        total.radius = start[1];
        for (int i = 0; i < ALL_STATES; i++) {
            const ball x = ball_of(state->start[i]);
            total.centre += start[2 + i] * x.centre;
            total.radius += fabs(start[2 + i]) * x.radius;
        }
    }
    for (const tap_run *run = tap_runs + f->first_run; run < tap_runs + f->first_run + f->runs; run++) {
        const int seen = age + 1 - run->lag;
        if (seen > 0 && run->count > 0) {
            add_run(&total, state, run, seen < run->count ? seen : run->count);
        }
        total.radius += run->rounding * largest[run->signal];
    }
    return interval_of(total);
}

static void find_largest(const NAME_state *state, double *largest)
{
    for (int s = 0; s < SIGNALS; s++) {
        largest[s] = greater(state->largest[0][s], state->largest[1][s]);
    }
}
#if HAS_ALARM_TAPS

/* Alarm taps cancel the state, so their intervals must hold 0. They catch faults that grow slowly. */
static int sounds_an_alarm(const NAME_state *state)
{
    double largest[SIGNALS];
    int alarm = 0;
    find_largest(state, largest);
    for (int a = 0; a < ALARM_FILTERS; a++) {
        alarm |= lacks_zero(filtered(state, &alarm_filters[a], state->age, largest));
    }
    return alarm;
}
#endif
#if HAS_FRESH_START

$fresh_start

/* Bounds the states that the domain does not, from the latest FRESH_LAGS rows alone.
 *
 * Each filter gives one of them at one of those lags, but for a leak from all of them. Measured in their
 * units, the leak is at most half their largest size. So that size is at most twice the filters' own. */
static int start_afresh(NAME_state *state, interval *signal)
{
    interval found[FREE_STATES];
    double largest[SIGNALS], size = 0;
    int alarm = 0;
    if (state->known_rows < FRESH_LAGS) {
        return 0;
    }
    for (int s = 0; s < SIGNALS; s++) {
        largest[s] = store(state, signal, s);
        for (int lag = 1; lag < FRESH_LAGS; lag++) {
            const int place = (state->newest + lag) % LAGS;
            largest[s] = greater(largest[s], fabs(state->centres[s][place]) + state->radii[s][place]);
        }
    }
    for (int lag = FRESH_LAGS - 1; lag >= 0; lag--) {
        for (int k = 0; k < FREE_STATES; k++) {
            found[k] = filtered(state, &fresh_filters[lag * FREE_STATES + k], FRESH_LAGS, largest);
            size = greater(size, rounded_up(size_of(found[k]) / free_unit[k]));
        }
    }
    for (int k = 0; k < FREE_STATES; k++) {
        alarm |= meet(&signal[free_state[k]], plus_or_minus(found[k], rounded_up(2 * size * free_leak[k])));
    }
    return alarm;
}
#endif
