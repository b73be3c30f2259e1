/* Steps the export `plant` through rows of doubles on stdin: y, then u. It writes each estimate as doubles. */
#include "plant.h"

#include <stdio.h>

int main(void)
{
    static plant_state state;
    double row[plant_OUTPUTS + plant_INPUTS], size = sizeof state;
    plant_init(&state);
    fwrite(&size, sizeof size, 1, stdout);
    while (fread(row, sizeof row, 1, stdin) == 1) {
        plant_estimate estimate;
        plant_step(&state, row, plant_INPUTS > 0 ? row + plant_OUTPUTS : NULL, &estimate);
        const double flags[2] = {estimate.alarm, estimate.trusted};
        fwrite(estimate.state_lower, sizeof(double), plant_STATES, stdout);
        fwrite(estimate.input_lower, sizeof(double), plant_UNKNOWN_INPUTS, stdout);
#ifdef PARAMETERS
        fwrite(estimate.parameter_lower, sizeof estimate.parameter_lower, 1, stdout);
#endif
        fwrite(estimate.state_upper, sizeof(double), plant_STATES, stdout);
        fwrite(estimate.input_upper, sizeof(double), plant_UNKNOWN_INPUTS, stdout);
#ifdef PARAMETERS
        fwrite(estimate.parameter_upper, sizeof estimate.parameter_upper, 1, stdout);
#endif
        fwrite(flags, sizeof flags, 1, stdout);
    }
    return 0;
}
