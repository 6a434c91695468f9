// docs/examples/aruoba.py, with its first-order conditions derived by hand.
var k_next labour c y z;
varexo e_z;
parameters beta theta alpha delta tau;
beta = 0.9896; theta = 0.357; alpha = 0.4; delta = 0.0196; tau = 2;

model;
# marginal = (c^theta * (1 - labour)^(1 - theta))^(1 - tau) / c;
# later = (c(+1)^theta * (1 - labour(+1))^(1 - theta))^(1 - tau) / c(+1);
marginal = beta * later * (1 - delta + alpha * y(+1) / k_next);
(1 - theta) / theta * c / (1 - labour) = (1 - alpha) * y / labour;
y = exp(z) * k_next(-1)^alpha * labour^(1 - alpha);
c + k_next = y + (1 - delta) * k_next(-1);
z = 0.95 * z(-1) + e_z;
end;

steady_state_model;
ratio = (alpha / (1 / beta - 1 + delta))^(1 / (1 - alpha));
wage = (1 - alpha) * ratio^alpha;
labour = wage / (wage + (1 - theta) / theta * (ratio^alpha - delta * ratio));
k_next = ratio * labour;
y = ratio^alpha * labour;
c = y - delta * k_next;
z = 0;
end;

shocks;
var e_z; stderr 0.007;
end;
