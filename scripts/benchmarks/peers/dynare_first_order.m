% Time Dynare's steady state and first-order solution of model.mod, at each beta in betas.txt.
addpath(argv(){1});
dynare('model.mod', 'noclearall');
betas = load('betas.txt');
seconds = zeros(size(betas));
for step = 1:numel(betas)
  set_param_value('beta', betas(step));
  began = tic;
  [dr, info, M_, oo_] = resol(0, M_, options_, oo_);
  seconds(step) = toc(began);
  assert(info(1) == 0);
end
% The median time, and then the steady state and the slope in capital of each variable.
column = find(strcmp(M_.endo_names(dr.state_var), 'k'));
file = fopen('answer.txt', 'w');
fprintf(file, '%.17g\n', median(seconds));
for row = 1:M_.orig_endo_nbr
  slope = dr.ghx(dr.inv_order_var(row), column);
  fprintf(file, '%s %.17g %.17g\n', M_.endo_names{row}, dr.ys(row), slope);
end
fclose(file);
