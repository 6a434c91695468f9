// Forms that few files use, all at once.
var g y;
trend_var(growth_factor = g) A;
var(deflator = A) k c;
varexo e u;
parameters w_lag_1 w_lag_3 slope debt;

w_lag_1 = 0.3; w_lag_3 = -0.1; debt = -2;
weights = [0.1 0.2; 0.3 0.4] \ [0.1; 0.25];
slope = weights(2);

model;
  log(g) = 0.01 + 0.5 * log(g(-1)) + e;
  k = 0.9 * k(-1) + 0.2 * k(-2)^0.3 * A^0.7;
  c = 0.5 * c(+2) + slope * k;
  y = adl(y, 'w', [1 3]) + c / k + share|p * u;
  [endogenous = 'b'] b = debt * y / STEADY_STATE(y);
  gap|e = log(b) - log(debt);
end;
share = 0.5;

initval; g = 1; k = 2; c = 1; y = 1; b = -2; end;
homotopy_setup; w_lag_1, 0.5; end;
steady(homotopy_mode = 1);

Sigma_e = [0.0001 0.00005; 0.0004];
stoch_simul(order = 1);
