function record(is_estimation)
% Write the steady state and the first-order sds of the model as it now stands, and leave.
global M_ options_ oo_
if is_estimation
    fill_from_estimated_params();
end
options_.order = 1;
options_.k_order_solver = false;
options_.loglinear = false;
if isempty(options_.qz_criterium) || is_estimation
    options_.qz_criterium = 1 + 1e-6;
end
[found, ~, info] = steady_(M_, options_, oo_);
if ~info(1)
    oo_.steady_state = found;
end
oo_.dr = set_state_space(oo_.dr, M_, options_);
[dr, info] = resol(0, M_, options_, oo_);
if info(1)
    print_info(info, 0, options_);
end
own = dr.inv_order_var(1:M_.orig_endo_nbr);
states = M_.nstatic + (1:M_.nspred);
% Sums of squared responses lose no digits where the rule's coefficients nearly cancel.
[axes, variances] = eig((M_.Sigma_e + M_.Sigma_e') / 2);
response = dr.ghu * axes * sqrt(abs(variances));
root = max([abs(eig(dr.ghx(states, :))); 0.5]);
is_stationary = root < 1 - 1e-4;
total = zeros(size(response, 1), 1);
for period = 1:40 + is_stationary * ceil(20 / max(1 - root, 1e-4))
    total = total + sum(response .^ 2, 2);
    response = dr.ghx * response(states, :);
    if period == 40
        forecast = sqrt(total);
    end
end
sd = sqrt(total);
if ~is_stationary
    sd(:) = NaN;
end
file = fopen('recorded.txt', 'w');
fprintf(file, '%d %d\n', M_.nspred, options_.linear);
for i = 1:M_.orig_endo_nbr
    fprintf(file, '%s %.17g %.17g %.17g\n', M_.endo_names{i}, dr.ys(i), sd(own(i)), forecast(own(i)));
end
fclose(file);
exit(0);
end

function fill_from_estimated_params()
% What the file leaves without a value gets the one that the estimation would start from.
global M_ estim_params_
if ~isfield(estim_params_, 'param_vals')
    return
end
for row = estim_params_.param_vals'
    if isnan(M_.params(row(1)))
        M_.params(row(1)) = merge(isnan(row(2)), row(6), row(2));
    end
end
for row = estim_params_.var_exo'
    if M_.Sigma_e(row(1), row(1)) == 0
        M_.Sigma_e(row(1), row(1)) = merge(isnan(row(2)), row(6), row(2)) ^ 2;
    end
end
end
