$lookup_tables
