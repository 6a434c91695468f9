// The zero bound as a complementarity condition, in a linear model with a price level.
var y pi i p;
varexo natural;
parameters beta kappa;
beta = 0.99; kappa = 0.05;

model;
  y = y(+1) - (i - pi(+1) - natural);
  pi = beta * pi(+1) + kappa * y;
  [mcp = 'i > 0']
  i = 0.6 * i(-1) + 0.4 * (0.01 + 1.5 * pi + 0.25 * y);
  p = p(-1) + pi;
end;

initval; natural = 0.01; i = 0.01; end;

shocks; var natural; periods 3:8; values -0.015; end;

perfect_foresight_setup(periods=60);
perfect_foresight_solver(lmmcp, tolf=1e-12);
