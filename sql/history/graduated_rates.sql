-- Rates on the fitted curves, over the graduation's ages.
--
-- mx: The force of mortality at the middle of the year of age.
-- mx_standard_error: Standard error of mx, by the delta method.
-- qx: Probability of dying within the year of age, from the integral of the curve.
-- qx_standard_error: Standard error of qx, by the delta method.

SELECT r.release, r.release_no, r.population, t.sex, r.name AS graduation, t.law, t.criterion,
    t.year_from, t.year_to, t.age, t.mx, t.mx_standard_error, t.qx, t.qx_standard_error
FROM $results AS r
JOIN store.graduated_rates AS t ON t.result_id = r.result_id
