// A start from histval, with a predetermined stock and a lag of a definition.
var c k y a gain;
varexo e g;
predetermined_variables k;
parameters alpha beta delta;
alpha = 0.36; beta = 0.95; delta = 0.1;

model;
  y = exp(a) * k^alpha;
  k(+1) = y + (1 - delta) * k - c - g;
  1 / c = beta / c(+1) * (alpha * y(+1) / k(+1) + 1 - delta);
  a = 0.9 * a(-1) - 0.2 * a(-2) + e + 0.5 * e(-1);
  gain = y / y(-1);
end;

initval; k = 4; y = 1.6; c = 1; gain = 1; g = 0.2; end;
steady(tolf=1e-13);

histval; k(0) = 1.5; y(0) = 1.1; a(0) = 0.05; a(-1) = -0.02; e(0) = 0.01; end;

shocks; var g; periods 4:6; values 0.3; end;

perfect_foresight_setup(periods=70);
perfect_foresight_solver(tolf=1e-12, tolx=1e-12);
