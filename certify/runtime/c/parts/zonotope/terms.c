/* ---- The zonotope: terms on the present box ----
 *
 * The side that bends a term most is cut into cells. On each, with centre c, the mean value theorem puts
 * term(v) - s v in term(c) - s c +- |slopes - s| radius, and the term's plain enclosure bounds it too.
 */

enum {
    Z_TERMS = Z_VARIABLES - Z_FIRST_TERM,
    Z_JUMPS = $z_jumps,
    Z_MOST_ARGUMENTS = $z_most_arguments,
    Z_CELLS = $z_cells
};

#define Z_CLEARLY_MORE 1.001 /* a tie, as in a product, must not be decided by rounding */

$z_term_tables

/* Bounds the jumps, which follow the variables in v. */
$z_jump_function

/* Term t on the box v. Unless `slopes` is null, it gets those by the term's arguments. */
$z_term_function

typedef struct {
    ball arguments[Z_MOST_ARGUMENTS];
    interval slopes[Z_MOST_ARGUMENTS], at_centre, plain;
} z_cell;

/* Holds term - s v on all the cells. */
static interval z_rest(const z_cell *cells, int count, const double *s)
{
    interval found = between(HUGE_VAL, -HUGE_VAL);
    for (const z_cell *c = cells; c < cells + Z_CELLS; c++) {
        double shift = 0, size = 0, by_slopes = 0, plainly = 0;
        for (int j = 0; j < count; j++) {
            const ball b = c->arguments[j];
            shift -= s[j] * b.centre;
            size += fabs(s[j] * b.centre);
            by_slopes += times(greater(c->slopes[j].upper - s[j], s[j] - c->slopes[j].lower), b.radius);
            plainly += fabs(s[j]) * b.radius;
        }
        const interval first = sum(c->at_centre, z_around(shift, by_slopes + (by_slopes + size) * Z_SHARE));
        const interval second = sum(c->plain, z_around(shift, plainly + (plainly + size) * Z_SHARE));
        found = hull(found, between(greater(first.lower, second.lower), lesser(first.upper, second.upper)));
    }
    return found;
}

/* The argument that bends term t most, or -1 if its arguments are all points, or not all bounded. */
static int z_side_to_cut(int t, const interval *v)
{
    interval slopes[Z_MOST_ARGUMENTS];
    const entry *arguments = z_argument_entries + z_argument_rows[t].first;
    double most = 0;
    int side = -1;
    z_term(t, v, slopes);
    for (int j = 0; j < z_argument_rows[t].count; j++) {
        const double radius = z_ball(v[arguments[j].column]).radius;
        const double bend = lesser(slopes[j].upper - slopes[j].lower, Z_LARGEST) * radius;
        if (radius == HUGE_VAL) {
            return -1;
        }
        if (radius > 0 && (side < 0 || bend > Z_CLEARLY_MORE * most)) {
            most = bend;
            side = j;
        }
    }
    return side;
}

/* Fills the cells, and s with the mean slopes. It spoils v. */
static void z_cut(int t, int side, interval *v, z_cell *cells, double *s)
{
    const entry *arguments = z_argument_entries + z_argument_rows[t].first;
    const int count = (int)z_argument_rows[t].count;
    const interval whole = v[arguments[side].column];
    interval box[Z_MOST_ARGUMENTS];
    for (int j = 0; j < count; j++) {
        box[j] = v[arguments[j].column];
    }
    box[side].upper = whole.lower;
    for (int k = 1; k <= Z_CELLS; k++) {
        z_cell *c = &cells[k - 1];
        const double edge = whole.lower + (whole.upper - whole.lower) * ((double)k / Z_CELLS);
        box[side] = between(box[side].upper, k < Z_CELLS ? lesser(edge, whole.upper) : whole.upper);
        for (int j = 0; j < count; j++) {
            c->arguments[j] = z_ball(box[j]);
            v[arguments[j].column] = about(c->arguments[j].centre); /* it may lie a rounding outside the domain */
        }
        c->at_centre = z_term(t, v, 0);
        for (int j = 0; j < count; j++) {
            v[arguments[j].column] = box[j];
        }
        c->plain = z_term(t, v, c->slopes);
        for (int j = 0; j < count; j++) {
            s[j] += c->slopes[j].upper - c->slopes[j].lower < Z_LARGEST ? c->slopes[j].lower + c->slopes[j].upper : 0;
        }
    }
    for (int j = 0; j < count; j++) {
        s[j] = fabs(s[j]) < Z_LARGEST && fabs(s[j]) > Z_TINY ? s[j] / (2 * Z_CELLS) : 0;
    }
}

/* Narrows the box of term t, and returns the term as a linear map, whose slopes it writes to `entries`. */
static row z_linearised(NAME_state *state, int t, entry *entries)
{
    interval v[Z_VARIABLES + Z_JUMPS], value;
    const double flat[Z_MOST_ARGUMENTS] = {0};
    double s[Z_MOST_ARGUMENTS] = {0};
    z_cell cells[Z_CELLS];
    row map = {0, 0, {0, 0}};
    const int count = (int)z_argument_rows[t].count;
    const interval spread = z_argument_rows[t].constant;
    for (int i = 0; i < Z_VARIABLES; i++) {
        v[i] = state->z_box[i];
    }
    z_bound_jumps(v);
    const int side = z_side_to_cut(t, v);
    if (side < 0) {
        value = map.constant = sum(z_term(t, v, 0), spread);
    } else {
        z_cut(t, side, v, cells, s);
        value = sum(z_rest(cells, count, flat), spread);
        map.constant = sum(z_rest(cells, count, s), spread);
    }
    state->z_alarm |= meet(&state->z_box[Z_FIRST_TERM + t], value);
    for (int j = 0; j < count; j++) {
        if (s[j] != 0) {
            entries[map.count].column = z_argument_entries[z_argument_rows[t].first + j].column;
            entries[map.count++].weight = s[j];
        }
    }
    return map;
}
