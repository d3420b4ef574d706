-- Whelan's scorecard of each fit against the crude q, for data too heaped to pass a formal test. He fits at
-- ages 83-100; here the ages are the graduation's own.
--
-- weighted_error_83_100: Sum of squared errors in q at ages 83-100, each weighted by E / (q (1 - q)).
-- weighted_error_75_100: The same at ages 75-100.
-- error_88_98: Unweighted sum of squared errors in q at ages 88-98.
-- mean_rank: Mean of the law's ranks on these three among the graduation's laws; 1 is best.
-- e75: Life expectancy at 75 on the curve, as 0.5 plus the sum of survival.
-- crude_e75: The same from the crude q.
-- e85: At 85, on the curve.
-- crude_e85: At 85, crude.
-- e95: At 95, on the curve.
-- crude_e95: At 95, crude.
-- q100: q at 100 on the curve.
-- crude_q100: q at 100, crude.

SELECT r.release, r.release_no, r.population, t.sex, r.name AS graduation, t.law, t.criterion, t.window_kind,
    t.year_from, t.year_to, t.weighted_error_83_100, t.weighted_error_75_100, t.error_88_98,
    CAST(rank() OVER (rivals ORDER BY t.weighted_error_83_100) + rank() OVER (rivals ORDER BY t.weighted_error_75_100)
        + rank() OVER (rivals ORDER BY t.error_88_98) AS DOUBLE PRECISION) / 3 AS mean_rank,
    t.e75, t.crude_e75, t.e85, t.crude_e85, t.e95, t.crude_e95, t.q100, t.crude_q100
FROM $results AS r
JOIN store.graduation_fits AS t ON t.result_id = r.result_id
WHERE t.converged
WINDOW rivals AS (PARTITION BY r.release, r.release_no, r.population, t.sex, r.name, t.window_kind, t.year_from, t.year_to)
