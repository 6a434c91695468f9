% Run model.mod, write its path to path.csv, and time Dynare's solver on it some more times.
addpath(argv(){1});
dynare('model.mod', 'noclearall');
assert(oo_.deterministic_simulation.status);
file = fopen('path.csv', 'w');
count = M_.orig_endo_nbr;
fprintf(file, '%s\n', strjoin(M_.endo_names(1:count)', ','));
path = oo_.endo_simul(1:count, M_.maximum_lag + (1:options_.periods));
fprintf(file, [strjoin(repmat({'%.13g'}, 1, count), ',') '\n'], path);
fclose(file);
seconds = zeros(1, str2double(argv(){2}));
for turn = 1:numel(seconds)
  perfect_foresight_setup;
  began = tic;
  perfect_foresight_solver;
  seconds(turn) = toc(began);
end
save('-ascii', 'seconds.txt', 'seconds');
