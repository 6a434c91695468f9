// Long leads and lags, an old expectation, news, a predetermined stock and correlated shocks.
var c k y A g q p w;
varexo ea eg news;
parameters alpha beta delta gbar theta;
predetermined_variables k;
alpha = 0.33; beta = 0.98; delta = 0.06;
share = 0.15;
theta = share * 2;

model;
  # payoff = alpha * y(+1) / k(+1) + 1 - delta;
  1 = beta * (c / c(+1))^2 * payoff;
  k(+1) = (1 - delta) * k + y - c - g - theta * (k(+1) - k(-1))^2;
  y = A * k^alpha * (w / STEADY_STATE(w))^(-0.2);
  A = 1.1^0.1 * A(-1)^1.2 * A(-2)^(-0.3) * exp(ea);
  g - gbar = 0.7 * (g(-1) - gbar) + 0.1 * eg + 0.05 * news(-2) - 0.02 * eg(-1);
  q = beta^3 * (c / c(+3))^2;
  p = y(+1) * q(+2) / (1 + k(+2)) + normcdf(y - y(-3), 0.1, 2);
  w = EXPECTATION(-1)(y(+1));
end;

steady_state_model;
  A = 1.1;
  k = (alpha * A / (1 / beta - 1 + delta))^(1 / (1 - alpha));
  y = A * k^alpha;
  gbar = 0.2 * y;
  g = gbar;
  c = y - g - delta * k;
  q = beta^3;
  p = y * q / (1 + k) + normcdf(0, 0.1, 2);
  w = y;
end;

steady;
shocks;
  corr eg, news = -0.4;
  var ea; stderr 0.01;
  var eg = (0.1 * gbar)^2;
  var news; stderr 0.03;
  var ea, news = 0.0001;
end;
stoch_simul(order = 1);
