-- The straight line through each parameter over a graduation's windows, where there are three or more.
--
-- windows: Number of windows with a finite estimate.
-- mean: Mean of the estimates.
-- change_per_year: Slope of the line, by least squares on the windows' middle years.
-- standard_error: Of the slope, from the scatter about the line.
-- r_squared: Share of the estimates' variance that the line explains.

SELECT release, release_no, population, sex, graduation, law, criterion, window_kind, parametrisation, parameter,
    min(year_from) AS year_from, max(year_to) AS year_to, count(*) AS windows, avg(estimate) AS mean,
    regr_slope(estimate, middle) AS change_per_year,
    sqrt(greatest(regr_syy(estimate, middle) / regr_sxx(estimate, middle)
        - power(regr_slope(estimate, middle), 2), 0) / (count(*) - 2)) AS standard_error,
    regr_r2(estimate, middle) AS r_squared
FROM (
    SELECT r.release, r.release_no, r.population, r.name AS graduation, t.*,
        CAST(t.year_from + t.year_to AS DOUBLE PRECISION) / 2 AS middle
    FROM $results AS r
    JOIN store.graduation_parameters AS t ON t.result_id = r.result_id
    WHERE abs(t.estimate) < 1e100
) AS p
GROUP BY release, release_no, population, sex, graduation, law, criterion, window_kind, parametrisation, parameter
HAVING count(*) > 2 AND max(middle) > min(middle)
