// Sticky prices with habits and a price level. The innovations are correlated, and one is turned off.
var y c pi r p a g real_rate;
varexo e_r e_off e_a e_g;
parameters beta habit cost theta phi rho_a;
beta = 0.99; habit = 0.5; cost = 50; theta = 6; phi = 1.5; rho_a = 0.9;

model;
  1 = beta * r / pi(+1) * (c - habit * c(-1)) / (c(+1) - habit * c);
  cost * (pi - 1) * pi = (1 - theta) + (theta - 1) * (c - habit * c(-1)) / (0.8 * (1 - habit)) * y / a^2
    + beta * cost * (pi(+1) - 1) * pi(+1);
  y = c + 0.2 * exp(g) + cost / 2 * (pi - 1)^2 * y;
  r = (1 / beta)^0.3 * r(-1)^0.7 * pi^(0.3 * phi) * exp(e_r + e_off);
  p = p(-1) + log(pi);
  log(a) = rho_a * log(a(-1)) - 0.1 * log(a(-2)) - e_a;
  g = 0.8 * g(-1) + e_g + 0.4 * e_g(-1);
  real_rate = r(-1) / pi;
end;

steady_state_model;
  y = 1; c = 0.8; pi = 1; r = 1 / beta; p = 0; a = 1; g = 0; real_rate = r;
end;

shocks;
  var e_r; stderr 0.003;
  var e_off; stderr 0.001;
  var e_a; stderr 0.01;
  var e_g; stderr 0.03;
  corr e_r, e_g = 0.4;
  corr e_a, e_g = -0.3;
end;

check;
stoch_simul(order=1, irf=6, nograph, conditional_variance_decomposition=[1 4]);
phi = 2.5;
shocks; var e_off = 0; end;
options_.conditional_variance_decomposition = [];
stoch_simul(order=1, irf=4, relative_irf, irf_shocks=(e_a), hp_filter=1600, ar=2) y pi p;
