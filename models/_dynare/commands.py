"""What each of Dynare's commands means to the reader."""


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


FORESIGHT = words("perfect_foresight_solver simul")
# These start from the values in estimated_params, and leave other values behind.
ESTIMATING = words("estimation method_of_moments identification dynare_sensitivity sensitivity")
SOLVING = words(
    """stoch_simul calib_smoother extended_path forecast occbin_solver
    perfect_foresight_with_expectation_errors_setup"""
).union(FORESIGHT, ESTIMATING)
COMMANDS = SOLVING | words(
    """steady resid check perfect_foresight_setup perfect_foresight_with_expectation_errors_solver
    model_info model_diagnostics shock_decomposition realtime_shock_decomposition
    plot_shock_decomposition initial_condition_decomposition squeeze_shock_decomposition
    conditional_forecast plot_conditional_forecast model_comparison rplot dynatype dynasave
    occbin_graph occbin_write_regimes bvar_density bvar_forecast generate_trace_plots"""
)
# These print, save, or prepare an estimation or a simulation. None can change the model.
HARMLESS = words(
    """varobs varexobs dsample set_dynare_seed set_time data
    write_latex_dynamic_model write_latex_static_model write_latex_original_model
    write_latex_steady_state_model write_latex_definitions write_latex_parameter_table
    write_latex_prior_table collect_latex_files save_params_and_steady_state model_local_variable
    print_bytecode_dynamic_model print_bytecode_static_model compilation_setup unit_root_vars
    occbin_setup"""
)
HARMLESS_BLOCKS = words(
    """estimated_params estimated_params_init estimated_params_bounds estimated_params_remove
    observation_trends shock_groups moment_calibration irf_calibration matched_moments
    matched_irfs matched_irfs_weights conditional_forecast_paths filter_initial_state init2shocks
    epilogue deterministic_trends heteroskedastic_shocks generate_irfs"""
)
MODEL_OPTIONS = words(
    """linear use_dll block bytecode cutoff mfs static_mfs no_static differentiate_forward_vars
    parallel_local_files balanced_growth_test_tol"""
)
# Dynare builds the model from these wherever they stand, even after a command that solves.
SHAPING = words(
    """model steady_state_model predetermined_variables occbin_constraints ramsey_model
    ramsey_policy model_replace model_remove var_remove change_type"""
)

_REFUSALS = {
    """planner_objective ramsey_model ramsey_policy ramsey_constraints discretionary_policy osr
    osr_params osr_params_bounds optim_weights evaluate_planner_objective""": (
        "asks for optimal policy",
        "Write the policy rule, or the planner's conditions, in the model block.",
    ),
    "initval_file histval_file smoother2histval": (
        "takes values from data",
        "Write the values in the file itself.",
    ),
    """change_type model_replace model_remove model_options var_remove var_model pac_model
    trend_component_model var_expectation_model markov_switching svar sbvar prior_function""": (
        "may change the model",
        "Write the model without it.",
    ),
}
REFUSED = {word: reason for names, reason in _REFUSALS.items() for word in names.split()}
