// Growth with a stock that is dated when it is used, and with shocks that are large.
var y c k A b;
varexo e u;
predetermined_variables k;
parameters alpha beta gamma delta;
alpha = 0.33; beta = 0.96; gamma = 3; delta = 0.1;

model;
  y = A * k^alpha;
  c + k(+1) = y + (1 - delta) * k;
  b * c^(-gamma) = beta * b(+1) * c(+1)^(-gamma) * (alpha * y(+1) / k(+1) + 1 - delta);
  log(A) = 0.9 * log(A(-1)) + e;
  b = b(-1)^0.7 * exp(u);
end;

steady_state_model;
  A = 1; b = 1; k = (alpha / (1 / beta - 1 + delta))^(1 / (1 - alpha)); y = k^alpha;
  c = y - delta * k;
end;

shocks; var e; stderr 0.04; var u; stderr 0.05; end;

steady;
stoch_simul(irf=0, nograph, ar=2);
stoch_simul(order=2, pruning);
gamma = 5;
stoch_simul(order=3, pruning, ar=0);
shocks; var u; stderr 0.02; end;
stoch_simul(order=1, loglinear, irf=5, ar=1);
