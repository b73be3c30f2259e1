/* $title
 *
 * $marker $version. To change it, export it again.
$about
 */
#ifndef NAME_H_INCLUDED
#define NAME_H_INCLUDED
$size_check
#ifdef __cplusplus
extern "C" {
#endif

#define NAME_DIGEST "$digest"
#define NAME_STAMP $stamp /* ties this header to its source file */

enum {
    NAME_STATES = $own_states,
    NAME_OUTPUTS = $outputs,
    NAME_INPUTS = $inputs,
    NAME_UNKNOWN_INPUTS = $unknown_inputs,
#if HAS_PARAMETERS
    NAME_PARAMETERS = $parameters, /* the tolerances that have a slew limit */
#endif
    NAME_INPUT_DELAY = $input_delay /* 1 if the unknown inputs' boxes are those of the step before */
};

$public_places

typedef struct {
    double state_lower[$own_states], state_upper[$own_states];
    double input_lower[$input_room], input_upper[$input_room]; /* of the unknown inputs */
#if HAS_PARAMETERS
    double parameter_lower[$parameters], parameter_upper[$parameters];
#endif
    int alarm;   /* the samples so far contradict the model, or the arithmetic is unsound */
    int trusted; /* 0 from an alarm until the boxes are guaranteed again */
} NAME_estimate;

typedef struct {
    double lower, upper;
} NAME_interval;

$state_types

/* 1 if this build, and the processor's present mode, pass a check of the arithmetic that is assumed above.
 * Init and each step call it. After a 0, each step until the next init gives an alarm, `trusted` 0 and
 * infinite boxes. Call it yourself to tell that from a fault in the plant. */
int NAME_arithmetic_is_sound(void);

/* Starts the observer. The plant's state must be in its initial box at the next step. */
void NAME_init(NAME_state *state);

/* Takes the outputs y and the inputs u of one step. Give NAN for a sample that is missing, and call
 * this for every step, even one with no sample at all. u may be null if there are no inputs. */
void NAME_step(NAME_state *state, const double *y, const double *u, NAME_estimate *estimate);

#ifdef __cplusplus
}
#endif

#endif
