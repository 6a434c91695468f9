// Neither initval nor endval is a steady state, and endval leaves k as initval set it.
var c k y;
varexo a;
parameters alpha beta;
alpha = 0.3; beta = 0.95;

model;
  y = a * k(-1)^alpha;
  c + k = y + 0.9 * k(-1);
  c(+1) = beta * c * (alpha * y(+1) / k + 0.9);
end;

initval; a = 1; k = 1; c = 0.7; y = 1; end;
endval; a = 1.1; c = 1.3; y = 1.4; end;

simul(periods=12, tolf=1e-12, tolx=1e-12);
