% Time Dynare's steady state and solution of model.mod, at each of a parameter's values.txt.
addpath(argv(){1});
dynare('model.mod', 'noclearall');
values = load('values.txt');
seconds = zeros(size(values));
for step = 1:numel(values)
  set_param_value(argv(){2}, values(step));
  began = tic;
  [dr, info, M_, oo_] = resol(0, M_, options_, oo_);
  seconds(step) = toc(began);
  assert(info(1) == 0);
end
% The median time, and then each variable when capital is 1 above its steady value.
options_.pruning = false;
start = dr.ys + strcmp(M_.endo_names, 'k');
path = simult_(M_, options_, start, dr, zeros(1, M_.exo_nbr), options_.order);
file = fopen('answer.txt', 'w');
fprintf(file, '%.17g\n', median(seconds));
for row = 1:M_.orig_endo_nbr
  fprintf(file, '%s %.17g\n', M_.endo_names{row}, path(row, end));
end
fclose(file);
