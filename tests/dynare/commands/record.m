function record()
% Add the results of the last stoch_simul to recorded.json, and clear them.
global M_ options_ oo_
for name = {'mean', 'var', 'autocorr', 'variance_decomposition', ...
            'conditional_variance_decomposition', 'irfs'}
    if isfield(oo_, name{1})
        found.(name{1}) = oo_.(name{1});
        oo_ = rmfield(oo_, name{1});
    end
end
own = oo_.dr.inv_order_var(1:M_.orig_endo_nbr);
found.states = M_.endo_names(oo_.dr.order_var(M_.nstatic + (1:M_.nspred)));
for name = {'ghx', 'ghu', 'ghxx', 'ghxu', 'ghs2'}(1:2 + 3 * (options_.order == 2))
    found.(name{1}) = oo_.dr.(name{1})(own, :);
end
if isfield(oo_.dr, 'eigval')
    roots = abs(oo_.dr.eigval);
    found.roots = sort(roots(roots > 1e-8 & roots < 1e8));
end
file = fopen('recorded.json', 'a');
fprintf(file, '%s\n', jsonencode(found));
fclose(file);
end
