    NAME_interval z_box[$z_variables];
    NAME_interval z_predicted[$z_states];
    double z_rows[$z_rows][$z_row_length];
#if HAS_FREE_VARIABLES
    double z_size[$z_slots];
    double z_links[$z_slots][$z_slots];
#endif
    double z_miss;
#if HAS_FREE_VARIABLES
    int z_is_taken[$z_slots];
    int z_stalls;
#endif
    int z_count;
    int z_alarm;
    int z_missed_signal;
