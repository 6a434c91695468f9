function [ys, params, info] = steady_(M, options, oo)
% Dynare's search stops at 6e-6, which is too rough to check six digits against. So it runs twice.
is_checked = ~options.steadystate.nocheck;
[ys, params, info] = evaluate_steady_state(oo.steady_state, M, options, oo, is_checked);
if ~info(1) && ~options.steadystate_flag
    options.solve_tolf = 1e-12;
    options.solve_tolx = 1e-12;
    [finer, ~, failed] = evaluate_steady_state(ys, M, options, oo, is_checked);
    ys = merge(failed(1) ~= 0, ys, finer);
end
end
