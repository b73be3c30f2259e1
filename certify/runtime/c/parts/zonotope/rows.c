/* ---- The zonotope: its rows ----
 *
 * Each of the plant's variables has a box, and a row which says that it lies in
 *
 *     centre + generators * xi +- radius + (weights +- leaks) * phi        for some |xi| <= 1.
 *
 * The variables phi are free: they have no bound. A leak is positive wherever a row depends on one.
 * A row of which nothing is known is lost: its radius is infinite, and all else is 0.
 */

enum {
    Z_STATES = $z_states,
    Z_INPUTS = $z_inputs, /* they follow the states; then comes what else is unknown in one step */
    Z_OUTPUTS = $z_outputs,
    Z_FIRST_TERM = $z_first_term,
    Z_VARIABLES = $z_variables, /* after their rows come spare ones, as many as there are states */
    Z_SLOTS = $z_slots, /* for free variables */
    Z_KEPT = $z_kept, /* generators, between steps */
    Z_RADIUS = 0,
    Z_REACH = 1, /* at least how far the generators and the radius move the row */
    Z_LEAKS = 2,
    Z_CENTRE = Z_LEAKS + Z_SLOTS,
    Z_WEIGHTS = Z_CENTRE + 1,
    Z_GENERATORS = Z_WEIGHTS + Z_SLOTS,
    Z_LENGTH = $z_row_length
};

#define Z_LARGEST 1e100 /* anything larger counts as unbounded, so that squares cannot overflow */
#define Z_TINY 0x1p-700 /* more than a sum can lose to underflow */
#define Z_SHARE ((Z_VARIABLES + Z_SLOTS + 8) * EPSILON) /* over twice the relative error of a sum */

/* As `ball_of`, but a point stays a point. */
static ball z_ball(interval x)
{
    ball b = ball_of(size_of(x) <= Z_LARGEST ? x : whole_line());
    if (x.lower == x.upper && b.radius < HUGE_VAL) {
        b.centre = x.lower;
        b.radius = 0;
    }
    return b;
}

static interval z_around(double middle, double radius)
{
    const ball b = {middle, radius};
    return radius < HUGE_VAL && isfinite(middle) ? interval_of(b) : whole_line();
}

static double z_extent(const double *r)
{
    return fabs(r[Z_CENTRE]) + r[Z_REACH];
}

static int z_is_free(const double *r)
{
    int is_free = 0;
    for (int s = 0; s < Z_SLOTS; s++) {
        is_free |= r[Z_LEAKS + s] > 0;
    }
    return is_free;
}

static interval z_hull(const double *r)
{
    return z_is_free(r) ? whole_line() : z_around(r[Z_CENTRE], r[Z_REACH]);
}

static void z_set(double *r, double middle, double radius)
{
    for (int k = 0; k < Z_LENGTH; k++) {
        r[k] = 0;
    }
    r[Z_CENTRE] = middle;
    r[Z_RADIUS] = r[Z_REACH] = radius;
}

static void z_lose(double *r)
{
    z_set(r, 0, HUGE_VAL);
}

/* Works out the reach of a row that has changed. One that has grown too large is lost. */
static void z_measure(const NAME_state *state, double *r)
{
    double total = r[Z_RADIUS], of_free = 0;
    for (int k = Z_GENERATORS; k < Z_GENERATORS + state->z_count; k++) {
        total += fabs(r[k]);
    }
    r[Z_REACH] = total * (1 + (state->z_count + 4) * EPSILON);
    for (int s = 0; s < Z_SLOTS; s++) {
        of_free += fabs(r[Z_WEIGHTS + s]) + r[Z_LEAKS + s];
    }
    if (!(z_extent(r) + of_free <= Z_LARGEST)) {
        z_lose(r);
    }
}

/* Adds factor * other to a row, and to its radius and leaks what that can err by, if each entry of the row
 * errs by under `share` of each of its summands. The caller allows for the summands that were there. */
static void z_add(const NAME_state *state, double *r, double factor, const double *other, double share)
{
    const double size = fabs(factor);
    const int end = Z_GENERATORS + state->z_count;
    r[Z_RADIUS] += size * (other[Z_RADIUS] + z_extent(other) * share) + Z_TINY;
    for (int s = 0; s < Z_SLOTS; s++) {
        const double leak = other[Z_LEAKS + s];
        if (leak > 0) {
            r[Z_LEAKS + s] += size * (leak + (fabs(other[Z_WEIGHTS + s]) + leak) * share) + Z_TINY;
        }
    }
    for (int k = Z_CENTRE; k < end; k++) {
        r[k] += factor * other[k];
    }
}

static void z_radius_as_generator(NAME_state *state, double *r)
{
    if (0 < r[Z_RADIUS] && r[Z_RADIUS] < HUGE_VAL) {
        r[Z_GENERATORS + state->z_count++] = r[Z_RADIUS];
        r[Z_RADIUS] = 0;
    }
}

/* Writes a linear map of the variables into the row r, and returns a box that holds it. */
static interval z_image(NAME_state *state, const row *map, const entry *entries, double *r)
{
    const double share = Z_SHARE + (double)map->count * EPSILON;
    const ball constant = z_ball(map->constant);
    interval box = weighted_sum(map, entries, state->z_box);
    z_set(r, constant.centre, constant.radius + (fabs(constant.centre) + constant.radius) * share + Z_TINY);
    for (long k = map->first; k < map->first + map->count; k++) {
        z_add(state, r, entries[k].weight, state->z_rows[entries[k].column], share);
    }
    z_measure(state, r);
    state->z_alarm |= meet(&box, z_hull(r));
    return box;
}

/* Takes gain times a row that is 0 from the row r. Any gain is sound. */
static void z_correct(const NAME_state *state, double *r, double gain, const double *zero)
{
    if (gain == 0) {
        return;
    }
    r[Z_RADIUS] += z_extent(r) * Z_SHARE;
    for (int s = 0; s < Z_SLOTS; s++) {
        if (zero[Z_LEAKS + s] > 0) {
            r[Z_LEAKS + s] += (fabs(r[Z_WEIGHTS + s]) + r[Z_LEAKS + s]) * Z_SHARE;
        }
    }
    z_add(state, r, -gain, zero, Z_SHARE);
    z_measure(state, r);
}

static double z_dot(const NAME_state *state, const double *a, const double *b)
{
    double total = 0;
    for (int k = Z_GENERATORS; k < Z_GENERATORS + state->z_count; k++) {
        total += a[k] * b[k];
    }
    return total;
}

/* Boxes the generators that matter least, measured in each state's own reach. Only the states have rows. */
static void z_reduce(NAME_state *state)
{
    double *score = state->z_rows[Z_VARIABLES];
    const double share = (state->z_count + 4) * EPSILON;
    if (state->z_count <= Z_KEPT) {
        return;
    }
    z_set(score, 0, 0);
    for (int i = 0; i < Z_STATES; i++) {
        const double *r = state->z_rows[i], scale = 1 / r[Z_REACH];
        for (int k = Z_GENERATORS; k < Z_GENERATORS + state->z_count; k++) {
            score[k] += (r[k] * scale) * (r[k] * scale);
        }
    }
    while (state->z_count > Z_KEPT) {
        const int last = Z_GENERATORS + --state->z_count;
        int least = last;
        double lowest = score[last];
        for (int k = Z_GENERATORS; k < last; k++) {
            if (score[k] < lowest) {
                least = k;
                lowest = score[k];
            }
        }
        score[least] = score[last];
        for (int i = 0; i < Z_STATES; i++) {
            double *r = state->z_rows[i];
            r[Z_RADIUS] += fabs(r[least]);
            r[least] = r[last];
            r[last] = 0;
        }
    }
    for (int i = 0; i < Z_STATES; i++) {
        state->z_rows[i][Z_RADIUS] *= 1 + share;
        z_measure(state, state->z_rows[i]);
    }
}
