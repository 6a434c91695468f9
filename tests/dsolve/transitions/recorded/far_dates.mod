// Capital takes three periods to build, and a permanent change is phased in.
var c k s y;
varexo a;
parameters alpha beta delta;
alpha = 0.3; beta = 0.93; delta = 0.15;

model;
  y = a^0.7 * a(-2)^0.3 * k(-1)^alpha;
  c + (s + s(-1) + s(-2)) / 3 = y + 0.01 * (a(+2) - a);
  k = (1 - delta) * k(-1) + s(-2);
  (1 / c + beta / c(+1) + beta^2 / c(+2)) / 3 = beta^3 * alpha * y(+3) / k(+2) / c(+3)
      + (1 - delta) * (beta / c(+1) + beta^2 / c(+2) + beta^3 / c(+3)) / 3;
end;

initval; a = 1; k = 1.3; s = 0.2; y = 1; c = 0.9; end;
steady(tolf=1e-13);
endval; a = 1.05; end;
steady(tolf=1e-13);

shocks; var a; periods 1 2 3:4; values 1 1.01 1.03; end;

perfect_foresight_setup(periods=40);
perfect_foresight_solver(tolf=1e-12, tolx=1e-12);
