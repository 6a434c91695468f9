// A real business cycle model with elastic hours, and habits as an option.
@#ifndef habit
  @#define habit = 0
@#endif

var y c k n i A lambda;
varexo e;
parameters alpha beta delta gamma psi rho sigma hours;

alpha = 0.36;
beta  = 0.99;
delta = 0.025;
gamma = 2;
rho   = 0.95;
sigma = 0.02;
hours = 1/3;

model;
  @#if habit
    lambda = (c - @{habit} * c(-1))^(-gamma);
  @#else
    lambda = c^(-gamma);
  @#endif
  [name = 'euler']
  lambda = beta * lambda(+1) * (alpha * y(+1) / k + 1 - delta);
  [name = 'hours']
  psi / (1 - n) = lambda * (1 - alpha) * y / n;
  y = A * k(-1)^alpha * n^(1 - alpha);
  i = k - (1 - delta) * k(-1);
  [name = 'resources']
  c + i = y;
  log(A) = rho * log(A(-1)) + e;
end;

steady_state_model;
  A = 1;
  n = hours;
  k = n * (alpha / (1 / beta - 1 + delta))^(1 / (1 - alpha));
  y = k^alpha * n^(1 - alpha);
  i = delta * k;
  c = y - i;
  lambda = ((1 - @{habit}) * c)^(-gamma);
  psi = lambda * (1 - alpha) * y / n * (1 - n);  // It makes n equal to hours.
end;

shocks;
  var e; stderr sigma;
end;

check;
stoch_simul(order = 1, irf = 40) y c i n;
