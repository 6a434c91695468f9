function dyn2vec(M, oo, options)
% Dynare calls this once it has a perfect-foresight path. Refine the path, write it, and leave.
if ~oo.deterministic_simulation.status
    error('no path was found');
end
options.simul.maxit = 5;
for tolerance = [1e-8, 1e-11]
    options.dynatol.f = tolerance;
    options.dynatol.x = tolerance;
    finer = perfect_foresight_solver_core(M, options, oo);
    if finer.deterministic_simulation.status
        oo = finer;
    end
end
file = fopen('path.txt', 'w');
for i = 1:M.orig_endo_nbr
    path = oo.endo_simul(i, M.maximum_lag + (1:options.periods));
    fprintf(file, '%s%s\n', M.endo_names{i}, sprintf(' %.17g', path));
end
fclose(file);
exit(0);
end
