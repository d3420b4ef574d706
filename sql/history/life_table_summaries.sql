-- The ages at death in every period and cohort table, observed or projected, from the table's first age.
--
-- kind: period or cohort.
-- year: The calendar year of a period table; the year of birth of a cohort.
-- age_from: The table's first age.
-- mean_age: Mean age at death.
-- median_age: The age by which half have died.
-- modal_age: The commonest age at death after childhood, by Kannisto's interpolation between three ages.
-- interquartile_range: Years between the ages by which a quarter and three quarters have died.
-- variance: Variance of the age at death.
-- entropy: Keyfitz's entropy: the years lost per death, over life expectancy.
-- dies_before_mother: Chance that a newborn dies before a mother aged 25. She follows the female table of the same
--   basis and year, or for a cohort the one born 25 years earlier.

WITH cells AS NOT MATERIALIZED (
    SELECT t.*, t.age + t.ax AS age_at_death,
        lag(dx) OVER ages AS before, lead(dx) OVER ages AS after, lead(ex) OVER ages AS next_ex,
        max(dx) FILTER (WHERE age >= 10 AND age_span IS NOT NULL) OVER one_table AS most
    FROM $tables AS t
    WINDOW one_table AS (PARTITION BY release, release_no, population, sex, basis, kind, year),
        ages AS (one_table ORDER BY age)
),
mothers AS NOT MATERIALIZED (
    SELECT release, release_no, population, basis, kind, age - 25 AS age, lx, dx,
        year + CASE WHEN kind = 'cohort' THEN 25 ELSE 0 END AS year
    FROM $tables AS t
    WHERE sex = 'female' AND age >= 25
)
SELECT c.release, c.release_no, c.population, c.sex, c.basis, c.kind, c.year, min(c.age) AS age_from,
    sum(c.dx * age_at_death) / 1e5 AS mean_age,
    min(c.age) + sum(least(greatest((c.lx - 50000) / greatest(c.dx, 1e-9), 0), 1)) AS median_age,
    max(c.age + coalesce((c.dx - before) / nullif(2 * c.dx - before - after, 0), 0.5))
        FILTER (WHERE c.dx = most AND c.age >= 10) AS modal_age,
    sum(least(greatest((c.lx - 25000) / greatest(c.dx, 1e-9), 0), 1)
        - least(greatest((c.lx - 75000) / greatest(c.dx, 1e-9), 0), 1)) AS interquartile_range,
    sum(c.dx * (age_at_death * age_at_death + CASE WHEN age_span IS NULL THEN ax * ax ELSE 0.0833 END)) / 1e5
        - power(sum(c.dx * age_at_death) / 1e5, 2) AS variance,
    sum(c.dx * (ex + least(ax, 1) * (coalesce(next_ex, ex) - ex))) / sum(person_years) AS entropy,
    CASE WHEN min(c.age) = 0 THEN
        sum(c.dx * (m.lx - least(ax, 1) * m.dx)) / 1e5 / nullif(max(m.lx) FILTER (WHERE c.age = 0), 0)
    END AS dies_before_mother
FROM cells AS c
LEFT JOIN mothers AS m
    ON m.release = c.release AND m.release_no = c.release_no AND m.population = c.population
    AND m.basis = c.basis AND m.kind = c.kind AND m.year = c.year AND m.age = c.age
GROUP BY c.release, c.release_no, c.population, c.sex, c.basis, c.kind, c.year
