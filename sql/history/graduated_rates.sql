-- Rates on the fitted curves, from age 75, or the first fitted age if that is lower, to 110.
--
-- extrapolated: Whether this age was outside the fit.
-- mx: The force of mortality at the middle of the year of age.
-- mx_standard_error: Standard error of mx, by the delta method.
-- qx: Probability of dying within the year of age.
-- qx_standard_error: Standard error of qx.
-- qx_lower_95: Lower end of the 95% interval for qx.
-- qx_upper_95: Its upper end.
-- ex: Life expectancy on the curve, by integration up to age 131.
-- ex_standard_error: Standard error of ex.
-- ex_lower_95: Lower end of the 95% interval for ex.
-- ex_upper_95: Its upper end.
-- crude_qx: The window's deaths over its initial exposure.
-- residual: Signed deviance residual; beyond 2 about one time in twenty if the curve is right.

SELECT r.release, r.release_no, r.population, t.sex, r.name AS graduation, t.law, t.criterion, t.window_kind,
    t.year_from, t.year_to, t.age, t.extrapolated, t.mx, t.mx_standard_error, t.qx, t.qx_standard_error,
    t.qx_lower_95, t.qx_upper_95, t.ex, t.ex_standard_error,
    CASE WHEN t.ex < 1.96 * t.ex_standard_error THEN 0 ELSE t.ex - 1.96 * t.ex_standard_error END AS ex_lower_95,
    t.ex + 1.96 * t.ex_standard_error AS ex_upper_95, t.crude_qx, t.residual
FROM $results AS r
JOIN store.graduated_rates AS t ON t.result_id = r.result_id
