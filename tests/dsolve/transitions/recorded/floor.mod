// A fall in demand takes the interest rate to its zero bound, which is written with max.
var c n pi r notional d;
varexo e_d e_r;
parameters beta phi theta;
beta = 0.99; phi = 60; theta = 6;

model;
  1 = beta * d * r / pi(+1) * c / c(+1);
  phi * pi * (pi - 1) = 1 - theta + (theta - 1) * n * c
      + beta * d * phi * pi(+1) * (pi(+1) - 1) * c / c(+1) * n(+1) / n;
  c = n * (1 - phi / 2 * (pi - 1)^2);
  notional = notional(-1)^0.5 * (pi^2 * n^0.25 / beta)^0.5 * exp(e_r);
  r = max(1, notional);
  log(d) = 0.8 * log(d(-1)) + e_d;
end;

initval; c = 1; n = 1; pi = 1; r = 1 / beta; notional = 1 / beta; d = 1; end;
steady(tolf=1e-13);

shocks;
  var e_d; periods 1 2:3; values 0.015 0.005;
  var e_r; periods 12; values 0.002;
end;

perfect_foresight_setup(periods=80);
perfect_foresight_solver(tolf=1e-9);
