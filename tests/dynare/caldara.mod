// docs/examples/caldara.py, with constant volatility.
var k_next c n V e rate z;
varexo e_z;
parameters beta gamma rho nu zeta delta;
beta = 0.991; gamma = 5; rho = 1 - 1 / 0.5; nu = 0.362184314170512; zeta = 0.3; delta = 0.0196;

model;
# u = c^nu * (1 - n)^(1 - nu);
# u_later = c(+1)^nu * (1 - n(+1))^(1 - nu);
# y = exp(z) * k_next(-1)^zeta * n^(1 - zeta);
# y_later = exp(z(+1)) * k_next^zeta * n(+1)^(1 - zeta);
# kernel = beta * (u_later / u)^rho * c / c(+1) * (V(+1) / e)^(1 - rho - gamma);
V^rho = (1 - beta) * u^rho + beta * e^rho;
e^(1 - gamma) = V(+1)^(1 - gamma);
1 = kernel * (1 - delta + zeta * y_later / k_next);
1 / (1 + rate) = kernel;
(1 - nu) / nu * c / (1 - n) = (1 - zeta) * y / n;
c + k_next = y + (1 - delta) * k_next(-1);
z = 0.95 * z(-1) + e_z;
end;

steady_state_model;
ratio = (zeta / (1 / beta - 1 + delta))^(1 / (1 - zeta));
wage = (1 - zeta) * ratio^zeta;
n = wage / (wage + (1 - nu) / nu * (ratio^zeta - delta * ratio));
k_next = ratio * n;
c = ratio^zeta * n - delta * k_next;
V = c^nu * (1 - n)^(1 - nu);
e = V;
rate = 1 / beta - 1;
z = 0;
end;

shocks;
var e_z; stderr 0.007;
end;
