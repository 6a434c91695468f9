// models.MultiCountry(countries=2).
var k1_next k2_next c y i z1 z2;
varexo e_z1 e_z2;
parameters alpha beta delta A;
alpha = 0.36; beta = 0.99; delta = 0.025; A = (1 / beta - 1 + delta) / alpha;

model;
y = A * (exp(z1) * k1_next(-1)^alpha + exp(z2) * k2_next(-1)^alpha) / 2;
i = (k1_next + k2_next - (1 - delta) * (k1_next(-1) + k2_next(-1))) / 2;
c = y - i;
1 / c = beta / c(+1) * (1 - delta + alpha * A * exp(z1(+1)) * k1_next^(alpha - 1));
1 / c = beta / c(+1) * (1 - delta + alpha * A * exp(z2(+1)) * k2_next^(alpha - 1));
z1 = 0.95 * z1(-1) + e_z1;
z2 = 0.95 * z2(-1) + e_z2;
end;

steady_state_model;
k1_next = 1; k2_next = 1; y = A; i = delta; c = A - delta; z1 = 0; z2 = 0;
end;

shocks;
var e_z1 = 2e-4;
var e_z2 = 2e-4;
var e_z1, e_z2 = 1e-4;
end;
