// docs/examples/zero_bound.py, without the bound.
var R_next D_next S F pi C y r a h u b g;
varexo e_r e_a e_h e_u e_b e_g;
parameters beta theta epsilon frisch;
beta = 0.99; theta = 0.83; epsilon = 4.45; frisch = 2.09;

model;
# share = 1 - 0.23 * exp(-g);
# natural = (exp(a * (1 + frisch) - h) / share)^(1 / (1 + frisch));
# p = ((1 - theta * pi^(epsilon - 1)) / (1 - theta))^(1 / (1 - epsilon));
S = exp(u + h - a) * (y / exp(a) / D_next)^frisch * y + beta * theta * pi(+1)^epsilon * S(+1);
F = exp(u) * y / C + beta * theta * pi(+1)^(epsilon - 1) * F(+1);
S = p * F;
1 / D_next = (1 - theta) * p^(-epsilon) + theta * pi^epsilon / D_next(-1);
1 / C = beta * exp(b - u) * R_next * exp(u(+1)) / C(+1) / pi(+1);
C = share * y;
beta * R_next = (beta * R_next(-1))^0.82 * (pi^2.21 * (y / natural)^0.07)^0.18 * exp(r);
r = e_r;
a = 0.95 * a(-1) + e_a;
h = 0.25 * h(-1) + e_h;
u = 0.92 * u(-1) + e_u;
b = e_b;
g = 0.95 * g(-1) + e_g;
end;

steady_state_model;
R_next = 1 / beta; D_next = 1; pi = 1;
y = 0.77^(-1 / (1 + frisch));
C = 0.77 * y;
F = y / C / (1 - beta * theta);
S = F;
r = 0; a = 0; h = 0; u = 0; b = 0; g = 0;
end;

shocks;
var e_r; stderr 0.0028;
var e_a; stderr 0.0045;
var e_h; stderr 0.05;
var e_u; stderr 0.0054;
var e_b; stderr 0.001;
var e_g; stderr 0.0038;
end;
