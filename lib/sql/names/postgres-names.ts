/**
 * What PostgreSQL has built in, so that a user is told that we lack something (0A000) and not that it is misspelt.
 * The lists come from its catalogs, less the functions that only implement operators, types and indexes.
 */
const wordsOf = (text: string): ReadonlySet<string> => new Set(text.trim().split(/\s+/));

const FUNCTIONS = wordsOf(`
  abbrev abs aclcontains acldefault aclexplode aclinsert aclremove acos acosd acosh age amvalidate any_value area
  array_agg array_append array_dims array_fill array_length array_lower array_ndims array_position array_positions
  array_prepend array_remove array_replace array_reverse array_sample array_shuffle array_sort array_to_json
  array_to_string array_to_tsvector array_upper ascii asin asind asinh atan atan2 atan2d atand atanh avg bit bit_and
  bit_count bit_length bit_or bit_xor bool bool_and bool_or bound_box box bpchar brin_desummarize_range
  brin_summarize_new_values brin_summarize_range broadcast btequalimage btrim btvarstrequalimage bytea cardinality
  casefold cash_words cbrt ceil ceiling center char char_length character_length chr cidr circle clock_timestamp
  col_description concat concat_ws convert convert_from convert_to corr cos cosd cosh cot cotd count covar_pop
  covar_samp crc32 crc32c cume_dist current_database current_query current_schema current_schemas current_setting
  current_user currtid2 currval cursor_to_xml cursor_to_xmlschema database_to_xml database_to_xml_and_xmlschema
  database_to_xmlschema date date_add date_bin date_part date_subtract date_trunc datemultirange daterange
  daterange_canonical daterange_subdiff decode degrees dense_rank dexp diagonal diameter div dlog1 dlog10 dround
  dtrunc encode enum_first enum_last enum_range erf erfc error_on_null every exp extract factorial family first_value
  float4 float8 floor format format_type gamma gcd gen_random_uuid generate_series generate_subscripts get_bit
  get_byte get_current_ts_config getdatabaseencoding gin_clean_pending_list gin_cmp_tslexeme gin_compare_jsonb
  gist_translate_cmptype_common has_any_column_privilege has_column_privilege has_database_privilege
  has_foreign_data_wrapper_privilege has_function_privilege has_language_privilege has_largeobject_privilege
  has_parameter_privilege has_schema_privilege has_sequence_privilege has_server_privilege has_table_privilege
  has_tablespace_privilege has_type_privilege height host hostmask icu_unicode_version inet_client_addr
  inet_client_port inet_merge inet_same_family inet_server_addr inet_server_port initcap int2 int4 int4inc
  int4multirange int4range int4range_canonical int4range_subdiff int8 int8dec int8dec_any int8inc int8inc_any
  int8multirange int8range int8range_canonical int8range_subdiff interval is_normalized isclosed isempty isfinite
  ishorizontal isopen isparallel isperp isvertical json_agg json_agg_strict json_array_elements
  json_array_elements_text json_array_length json_build_array json_build_object json_each json_each_text
  json_extract_path json_extract_path_text json_object json_object_agg json_object_agg_strict json_object_agg_unique
  json_object_agg_unique_strict json_object_keys json_populate_record json_populate_recordset json_strip_nulls
  json_to_record json_to_recordset json_to_tsvector json_typeof jsonb_agg jsonb_agg_strict jsonb_array_elements
  jsonb_array_elements_text jsonb_array_length jsonb_build_array jsonb_build_object jsonb_each jsonb_each_text
  jsonb_extract_path jsonb_extract_path_text jsonb_insert jsonb_object jsonb_object_agg jsonb_object_agg_strict
  jsonb_object_agg_unique jsonb_object_agg_unique_strict jsonb_object_keys jsonb_path_exists jsonb_path_exists_tz
  jsonb_path_match jsonb_path_match_tz jsonb_path_query jsonb_path_query_array jsonb_path_query_array_tz
  jsonb_path_query_first jsonb_path_query_first_tz jsonb_path_query_tz jsonb_populate_record
  jsonb_populate_record_valid jsonb_populate_recordset jsonb_pretty jsonb_set jsonb_set_lax jsonb_strip_nulls
  jsonb_to_record jsonb_to_recordset jsonb_to_tsvector jsonb_typeof justify_days justify_hours justify_interval lag
  last_value lastval lcm lead left length lgamma like like_escape line ln lo_close lo_creat lo_create lo_export
  lo_from_bytea lo_get lo_import lo_lseek lo_lseek64 lo_open lo_put lo_tell lo_tell64 lo_truncate lo_truncate64
  lo_unlink log log10 loread lower lower_inc lower_inf lowrite lpad lseg ltrim macaddr macaddr8 macaddr8_set7bit
  make_date make_interval make_time make_timestamp make_timestamptz makeaclitem masklen max md5 min min_scale mod mode
  money multirange multirange_intersect_agg_transfn multirange_minus_multi mxid_age name nameconcatoid netmask network
  nextval normalize notlike now npoints nth_value ntile num_nonnulls num_nulls numeric numeric_div_trunc numeric_exp
  numeric_inc numeric_ln numeric_log numeric_sqrt nummultirange numnode numrange numrange_subdiff obj_description
  octet_length oid oid8 oidvectortypes overlaps overlay parse_ident path pclose percent_rank percentile_cont
  percentile_disc phraseto_tsquery pi plainto_tsquery plpgsql_validator point polygon popen position pow power
  query_to_xml query_to_xml_and_xmlschema query_to_xmlschema querytree quote_ident quote_literal quote_nullable
  radians radius random random_normal range_agg range_intersect_agg range_intersect_agg_transfn range_merge
  range_minus_multi rank regclass regexp_count regexp_instr regexp_like regexp_match regexp_matches regexp_replace
  regexp_split_to_array regexp_split_to_table regexp_substr regr_avgx regr_avgy regr_count regr_intercept regr_r2
  regr_slope regr_sxx regr_sxy regr_syy repeat replace reverse right round row_number row_security_active row_to_json
  rpad rtrim scale schema_to_xml schema_to_xml_and_xmlschema schema_to_xmlschema session_user set_bit set_byte
  set_config set_masklen setseed setval setweight sha224 sha256 sha384 sha512 shobj_description sign similar_escape
  similar_to_escape sin sind sinh slope spg_poly_quad_compress split_part sqrt statement_timestamp stddev stddev_pop
  stddev_samp string_agg string_to_array string_to_table strip strpos substr substring sum system_user table_to_xml
  table_to_xml_and_xmlschema table_to_xmlschema tan tand tanh text textlen tid_block tid_offset time timeofday
  timestamp timestamptz timetz timezone to_ascii to_bin to_char to_date to_hex to_json to_jsonb to_number to_oct
  to_regclass to_regcollation to_regdatabase to_regnamespace to_regoper to_regoperator to_regproc to_regprocedure
  to_regrole to_regtype to_regtypemod to_timestamp to_tsquery to_tsvector transaction_timestamp translate trim_array
  trim_scale trunc ts_debug ts_delete ts_filter ts_headline ts_lexize ts_parse ts_rank ts_rank_cd ts_rewrite ts_stat
  ts_token_type tsmultirange tsquery_phrase tsrange tsrange_subdiff tstzmultirange tstzrange tstzrange_subdiff
  tsvector_to_array txid_current txid_current_if_assigned txid_current_snapshot txid_snapshot_xip txid_snapshot_xmax
  txid_snapshot_xmin txid_status txid_visible_in_snapshot unicode_assigned unicode_version unistr unnest upper
  upper_inc upper_inf uuid uuid_extract_timestamp uuid_extract_version uuidv4 uuidv7 var_pop var_samp varbit varchar
  variance version websearch_to_tsquery width width_bucket xid xml xml_is_well_formed xml_is_well_formed_content
  xml_is_well_formed_document xmlagg xmlcomment xmlexists xmltext xmlvalidate xpath xpath_exists
`);

export const POSTGRES_TYPES = wordsOf(`
  aclitem bigserial bit bool box bpchar bytea char cid cidr circle date datemultirange daterange float4 float8
  gtsvector inet int2 int2vector int4 int4multirange int4range int8 int8multirange int8range interval json jsonb
  jsonpath line lseg macaddr macaddr8 money name numeric nummultirange numrange oid oid8 oidvector path point polygon
  record refcursor regclass regcollation regconfig regdatabase regdictionary regnamespace regoper regoperator regproc
  regprocedure regrole regtype serial serial2 serial4 serial8 smallserial text tid time timestamp timestamptz timetz
  tsmultirange tsquery tsrange tstzmultirange tstzrange tsvector txid_snapshot unknown uuid varbit varchar void xid
  xid8 xml
`);

export const POSTGRES_OPERATORS = wordsOf(`
  !! !~ !~* !~~ !~~* # ## #- #> #>> % & && &< &<| &> * *< *<= *<> *= *> *>= + - -> ->> -|- / < <-> << <<= <<| <= <> <@
  <^ = > >= >> >>= >^ ? ?# ?& ?- ?-| ?| ?|| @ @-@ @> @? @@ @@@ ^ ^@ | |&> |/ |>> || ||/ ~ ~* ~<=~ ~<~ ~= ~>=~ ~>~ ~~
  ~~*
`);

const SETTINGS = wordsOf(`
  all allow_alter_system allow_in_place_tablespaces allow_system_table_mods application_name archive_cleanup_command
  archive_command archive_library archive_mode archive_timeout array_nulls authentication_timeout autovacuum
  autovacuum_analyze_scale_factor autovacuum_analyze_score_weight autovacuum_analyze_threshold
  autovacuum_freeze_max_age autovacuum_freeze_score_weight autovacuum_max_parallel_workers autovacuum_max_workers
  autovacuum_multixact_freeze_max_age autovacuum_multixact_freeze_score_weight autovacuum_naptime
  autovacuum_vacuum_cost_delay autovacuum_vacuum_cost_limit autovacuum_vacuum_insert_scale_factor
  autovacuum_vacuum_insert_score_weight autovacuum_vacuum_insert_threshold autovacuum_vacuum_max_threshold
  autovacuum_vacuum_scale_factor autovacuum_vacuum_score_weight autovacuum_vacuum_threshold autovacuum_work_mem
  autovacuum_worker_slots backend_flush_after backslash_quote backtrace_functions bgwriter_delay bgwriter_flush_after
  bgwriter_lru_maxpages bgwriter_lru_multiplier block_size bonjour bonjour_name bytea_output check_function_bodies
  checkpoint_completion_target checkpoint_flush_after checkpoint_timeout checkpoint_warning
  client_connection_check_interval client_encoding client_min_messages cluster_name commit_delay commit_siblings
  commit_timestamp_buffers composite_type_mismatch compute_query_id config_file constraint_exclusion
  cpu_index_tuple_cost cpu_operator_cost cpu_tuple_cost createrole_self_grant cursor_tuple_fraction data_checksums
  data_directory data_directory_mode data_sync_retry datestyle deadlock_timeout debug_assertions debug_discard_caches
  debug_exec_backend debug_io_direct debug_logical_replication_streaming debug_parallel_query debug_pretty_print
  debug_print_parse debug_print_plan debug_print_raw_parse debug_print_rewritten default_statistics_target
  default_table_access_method default_tablespace default_text_search_config default_toast_compression
  default_transaction_deferrable default_transaction_isolation default_transaction_read_only dynamic_library_path
  dynamic_shared_memory_type effective_cache_size effective_io_concurrency effective_wal_level enable_async_append
  enable_bitmapscan enable_distinct_reordering enable_eager_aggregate enable_gathermerge enable_group_by_reordering
  enable_hashagg enable_hashjoin enable_incremental_sort enable_indexonlyscan enable_indexscan enable_material
  enable_memoize enable_mergejoin enable_nestloop enable_parallel_append enable_parallel_hash enable_partition_pruning
  enable_partitionwise_aggregate enable_partitionwise_join enable_presorted_aggregate enable_self_join_elimination
  enable_seqscan enable_sort enable_tidscan event_source event_triggers exit_on_error extension_control_path
  external_pid_file extra_float_digits file_copy_method file_extend_method from_collapse_limit fsync full_page_writes
  geqo geqo_effort geqo_generations geqo_pool_size geqo_seed geqo_selection_bias geqo_threshold gin_fuzzy_search_limit
  gin_pending_list_limit gss_accept_delegation hash_mem_multiplier hba_file hosts_file hot_standby
  hot_standby_feedback huge_page_size huge_pages huge_pages_status icu_validation_level ident_file
  idle_in_transaction_session_timeout idle_replication_slot_timeout idle_session_timeout ignore_checksum_failure
  ignore_invalid_pages ignore_system_indexes in_hot_standby integer_datetimes intervalstyle io_combine_limit
  io_max_combine_limit io_max_concurrency io_max_workers io_method io_min_workers io_worker_idle_timeout
  io_worker_launch_interval is_superuser jit jit_above_cost jit_debugging_support jit_dump_bitcode jit_expressions
  jit_inline_above_cost jit_optimize_above_cost jit_profiling_support jit_provider jit_tuple_deforming
  join_collapse_limit krb_caseins_users krb_server_keyfile lc_messages lc_monetary lc_numeric lc_time listen_addresses
  lo_compat_privileges local_preload_libraries lock_timeout log_autoanalyze_min_duration log_autovacuum_min_duration
  log_checkpoints log_connections log_destination log_directory log_disconnections log_duration log_error_verbosity
  log_executor_stats log_file_mode log_filename log_hostname log_line_prefix log_lock_failures log_lock_waits
  log_min_duration_sample log_min_duration_statement log_min_error_statement log_min_messages log_parameter_max_length
  log_parameter_max_length_on_error log_parser_stats log_planner_stats log_recovery_conflict_waits
  log_replication_commands log_rotation_age log_rotation_size log_startup_progress_interval log_statement
  log_statement_sample_rate log_statement_stats log_temp_files log_timezone log_transaction_sample_rate
  log_truncate_on_rotation logging_collector logical_decoding_work_mem maintenance_io_concurrency maintenance_work_mem
  max_active_replication_origins max_connections max_files_per_process max_function_args max_identifier_length
  max_index_keys max_locks_per_transaction max_logical_replication_workers max_notify_queue_pages
  max_parallel_apply_workers_per_subscription max_parallel_maintenance_workers max_parallel_workers
  max_parallel_workers_per_gather max_pred_locks_per_page max_pred_locks_per_relation max_pred_locks_per_transaction
  max_prepared_transactions max_repack_replication_slots max_replication_slots max_slot_wal_keep_size max_stack_depth
  max_standby_archive_delay max_standby_streaming_delay max_sync_workers_per_subscription max_wal_senders max_wal_size
  max_worker_processes md5_password_warnings min_dynamic_shared_memory min_eager_agg_group_size
  min_parallel_index_scan_size min_parallel_table_scan_size min_wal_size multixact_member_buffers
  multixact_offset_buffers notify_buffers num_os_semaphores oauth_validator_libraries output_plugin_libraries
  parallel_leader_participation parallel_setup_cost parallel_tuple_cost password_encryption
  password_expiration_warning_threshold plan_cache_mode port post_auth_delay pre_auth_delay primary_conninfo
  primary_slot_name quote_all_identifiers random_page_cost recovery_end_command recovery_init_sync_method
  recovery_min_apply_delay recovery_prefetch recovery_target recovery_target_action recovery_target_inclusive
  recovery_target_lsn recovery_target_name recovery_target_time recovery_target_timeline recovery_target_xid
  recursive_worktable_factor remove_temp_files_after_crash reserved_connections restart_after_crash restore_command
  restrict_nonsystem_relation_kind role row_security scram_iterations search_path seed segment_size
  send_abort_for_crash send_abort_for_kill seq_page_cost serializable_buffers server_encoding server_version
  server_version_num session_authorization session_preload_libraries session_replication_role shared_buffers
  shared_memory_size shared_memory_size_in_huge_pages shared_memory_type shared_preload_libraries ssl ssl_ca_file
  ssl_cert_file ssl_ciphers ssl_crl_dir ssl_crl_file ssl_dh_params_file ssl_groups ssl_key_file ssl_library
  ssl_max_protocol_version ssl_min_protocol_version ssl_passphrase_command ssl_passphrase_command_supports_reload
  ssl_prefer_server_ciphers ssl_sni ssl_tls13_ciphers standard_conforming_strings statement_timeout
  stats_fetch_consistency subtransaction_buffers summarize_wal superuser_reserved_connections sync_replication_slots
  synchronize_seqscans synchronized_standby_slots synchronous_commit synchronous_standby_names syslog_facility
  syslog_ident syslog_sequence_numbers syslog_split_messages tcp_keepalives_count tcp_keepalives_idle
  tcp_keepalives_interval tcp_user_timeout temp_buffers temp_file_limit temp_tablespaces timezone
  timezone_abbreviations timing_clock_source trace_connection_negotiation trace_notify trace_sort track_activities
  track_activity_query_size track_commit_timestamp track_cost_delay_timing track_counts track_functions
  track_io_timing track_wal_io_timing transaction_buffers transaction_deferrable transaction_isolation
  transaction_read_only transaction_timeout transform_null_equals unix_socket_directories unix_socket_group
  unix_socket_permissions update_process_title vacuum_buffer_usage_limit vacuum_cost_delay vacuum_cost_limit
  vacuum_cost_page_dirty vacuum_cost_page_hit vacuum_cost_page_miss vacuum_failsafe_age vacuum_freeze_min_age
  vacuum_freeze_table_age vacuum_max_eager_freeze_failure_rate vacuum_multixact_failsafe_age
  vacuum_multixact_freeze_min_age vacuum_multixact_freeze_table_age vacuum_truncate wal_block_size wal_buffers
  wal_compression wal_consistency_checking wal_decode_buffer_size wal_init_zero wal_keep_size wal_level wal_log_hints
  wal_receiver_create_temp_slot wal_receiver_status_interval wal_receiver_timeout wal_recycle
  wal_retrieve_retry_interval wal_segment_size wal_sender_shutdown_timeout wal_sender_timeout wal_skip_threshold
  wal_summary_keep_time wal_sync_method wal_writer_delay wal_writer_flush_after work_mem xmlbinary xmloption
  zero_damaged_pages
`);

export const INFORMATION_SCHEMA_TABLES = wordsOf(`
  administrable_role_authorizations applicable_roles attributes character_sets check_constraint_routine_usage
  check_constraints collation_character_set_applicability collations column_column_usage column_domain_usage
  column_options column_privileges column_udt_usage columns constraint_column_usage constraint_table_usage
  data_type_privileges domain_constraints domain_udt_usage domains element_types enabled_roles
  foreign_data_wrapper_options foreign_data_wrappers foreign_server_options foreign_servers foreign_table_options
  foreign_tables information_schema_catalog_name key_column_usage parameters referential_constraints
  role_column_grants role_routine_grants role_table_grants role_udt_grants role_usage_grants routine_column_usage
  routine_privileges routine_routine_usage routine_sequence_usage routine_table_usage routines schemata sequences
  sql_features sql_implementation_info sql_parts sql_sizing table_constraints table_privileges tables transforms
  triggered_update_columns triggers udt_privileges usage_privileges user_defined_types user_mapping_options
  user_mappings view_column_usage view_routine_usage view_table_usage views
`);

export const SYSTEM_COLUMNS = wordsOf('ctid tableoid xmin xmax cmin cmax');

/** PostgreSQL keeps this prefix for its own schemas, tables, types and administration functions. */
export function isSystemName(name: string): boolean {
  return name.startsWith('pg_');
}

export function isPostgresFunction(name: string): boolean {
  return FUNCTIONS.has(name) || isSystemName(name);
}

/** A name with a dot is a user's own setting. */
export function isPostgresSetting(name: string): boolean {
  return SETTINGS.has(name.toLowerCase()) || name.includes('.');
}

export function isStorageParameter(name: string): boolean {
  return /^(fillfactor|toast_tuple_target|parallel_workers|user_catalog_table|oids|deduplicate_items|(log_)?(auto)?vacuum_\w+)$/.test(
    name,
  );
}
