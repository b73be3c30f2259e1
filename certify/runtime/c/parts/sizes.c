#if IS_MEMBER
/* ======== The member for region $region, whose names end in _r$region ======== */

#endif
#if HAS_MEMBERS
/* ======== The member for the whole domain ======== */

#endif
/* ALL_STATES counts those that slew limits and delays add, too. */
enum {
    OUTPUTS = $outputs,
    INPUTS = $inputs,
    UNKNOWN = $unknown_inputs,
    ALL_STATES = $states,
    EQUATIONS = $equations, /* of the next state, of the outputs, and of the unknown inputs' ranges */
    TERM_CHANNELS = $channels,
    FIRST_INPUT = OUTPUTS,
    FIRST_STATE = FIRST_INPUT + INPUTS,
    FIRST_TERM = FIRST_STATE + ALL_STATES,
    SIGNALS = FIRST_TERM + TERM_CHANNELS,
    OLDEST = $oldest /* no step's age matters beyond it */
};

/* The signals of one step stand in one array. */
$places
