// Macros, a VAR in logs, a shock with a mean, and a steady state that must be searched for.
@#define regions = ["N", "S"]
var c rate
@#for r in regions
  k_@{r} A_@{r} y_@{r}
@#endfor
;
varexo e_N e_S tax;
parameters alpha beta;
alpha = 0.3; beta = 1 / 1.03;

model;
@#for (r, level) in [("N", 1), ("S", 0.8)]
  y_@{r} = @{level} * A_@{r} * k_@{r}(-1)^alpha;
  1 = beta * c / c(+1) * ((1 - tax(+1)) * alpha * y_@{r}(+1) / k_@{r} + 0.9);
  @#if r == "N"
    log(A_N) = 0.9 * log(A_N(-1)) + 0.05 * log(A_S(-1)) + e_N;
  @#else
    A_S = A_S(-1)^0.7 * sqrt(A_N) * exp(-2 * e_S);
  @#endif
@#endfor
  c = 0
@#for r in regions
    + y_@{r} - k_@{r} + 0.9 * k_@{r}(-1)
@#endfor
  ;
  rate = 100 * ln(c / steady_state(c)) + max(tax, 0) + atan(k_N(-1) - k_S(-1));
end;

initval;
  tax = 0.2; c = 2; k_N = 2; k_S = k_N;
  A_N = 1; A_S = 1; y_N = 1; y_S = 1;
end;
shocks;
  var e_N; stderr 1;
end;
shocks(overwrite);
  var e_N; stderr 0.01;
  var tax; stderr 0.02;
end;
shocks;
  var e_S = 0.00004;
  corr e_S, e_N = 0.3;
end;
stoch_simul(order = 1);
