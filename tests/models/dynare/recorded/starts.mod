// Values that come from an earlier steady state, or only from estimated_params.
var y x; varexo e g; parameters a b; b = 1;
external_function(name = gamma, nargs = 1);
model;
  x = 0.5 * x(-1) + e;
  y = a * y(-1) + b + gamma(1.5 + x) * (1 + g);
end;
a = 0.3;
initval; y = 5; end;
steady;
initval; g = y; end;
b = y + g;
estimated_params; stderr e, inv_gamma_pdf, 0.1, inf; end;
varobs y;
estimation(datafile = observed);
