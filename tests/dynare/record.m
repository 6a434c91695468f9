function record()
% Write to found.txt what Dynare finds at the states and innovations that make.py left here.
global M_ options_ oo_
states = load('states.txt');
moved = load('moved.txt');
innovations = load('innovations.txt');
file = fopen('found.txt', 'w');
fprintf(file, '%s\n', strjoin(M_.endo_names', ' '));
options_.irf = 0;
options_.nograph = true;
options_.ar = 1;
options_.filtered_theoretical_moments_grid = 16384;
for order = 1:2
  options_.order = order;
  options_.pruning = order == 2;
  options_.hp_filter = 0;
  [~, oo_, options_, M_] = stoch_simul(M_, options_, oo_, {});
  write_moments(file, sprintf('order%d', order), oo_);
  path = simult_(M_, options_, oo_.dr.ys, oo_.dr, innovations, order);
  write(file, sprintf('order%d path', order), path(:, 2:end));
  options_.pruning = false;
  for row = 1:rows(states)
    before = oo_.dr.ys;
    before(1:columns(states)) = states(row, :);
    step = simult_(M_, options_, before, oo_.dr, moved(row, :), order);
    rule(:, row) = step(:, 2);
  end
  write(file, sprintf('order%d rule', order), rule);
end
write(file, 'steady state', oo_.dr.ys);
options_.order = 1;
options_.hp_filter = 1600;
[~, oo_, options_, M_] = stoch_simul(M_, options_, oo_, {});
write_moments(file, 'hp', oo_);
fclose(file);
end

function write_moments(file, label, results)
write(file, [label ' mean'], results.mean(:));
write(file, [label ' variance'], diag(results.var));
write(file, [label ' autocorrelation'], diag(results.autocorr{1}));
write(file, [label ' covariance'], results.var(:, 1));
end

function write(file, label, table)
fprintf(file, '%s:%s\n', label, sprintf(' %.15g', table'));
end
