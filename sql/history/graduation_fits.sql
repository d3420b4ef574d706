-- One row per graduation, law and window. The measures are NULL where the fit did not converge.
--
-- on_bound: Whether a parameter is held at a limit, as Makeham's c at 0, or the slope where rates fall with age.
-- parameters: Number of free parameters; the effective number for a whole table.
-- smoothing: The penalty of a p_spline.
-- objective: Value of the criterion.
-- deviance: Poisson deviance for a Poisson fit or a whole table, and binomial deviance otherwise.
-- log_likelihood: Poisson or binomial, like the deviance.
-- aic: Akaike's information criterion; lower is better.
-- bic: Schwarz's information criterion, with the number of ages as the sample size.
-- aic_rank: 1 for the graduation's law with the lowest AIC in this window.
-- chi_square: Pearson's statistic.
-- chi_square_p: Chance of so large a statistic if the law holds.
-- dispersion: chi_square over its degrees of freedom; about 1 for a good fit.
-- signs_p: Chance of so many deviations of one sign.
-- runs_p: Chance of so few runs of positive deviations.

SELECT r.release, r.release_no, r.population, t.sex, r.name AS graduation, t.law, t.criterion, t.window_kind,
    t.year_from, t.year_to, t.age_from, t.age_to, t.converged, t.on_bound, t.parameters, t.observations,
    t.smoothing, t.objective, t.deviance, t.log_likelihood, t.aic, t.bic,
    CASE WHEN t.converged THEN rank() OVER (rivals ORDER BY t.aic NULLS LAST) END AS aic_rank,
    t.chi_square, t.chi_square_p, t.dispersion, t.signs_p, t.runs_p
FROM $results AS r
JOIN store.graduation_fits AS t ON t.result_id = r.result_id
WINDOW rivals AS (PARTITION BY r.release, r.release_no, r.population, t.sex, r.name, t.window_kind, t.year_from, t.year_to)
