-- Each revision of life expectancy at 0, 65 and 80, split by the age groups whose rates moved (Arriaga's method).
--
-- age: The age of the life expectancy.
-- age_from: First age of the group.
-- age_to: Its last age; NULL for the open group.
-- contribution: Years of the revision that come from this group. The groups add up to it.

WITH edges AS NOT MATERIALIZED (
    SELECT p.release, p.release_no, p.previous_release, p.is_latest, n.population, n.sex, n.basis, n.kind, n.year, n.age,
        o.lx, o.lx * (n.ex - o.ex) AS gain
    FROM $pairs AS p
    JOIN $tables AS n ON n.release_no = p.release_no
    JOIN $tables AS o
        ON o.release_no = p.previous_no AND o.population = n.population AND o.sex = n.sex
        AND o.basis = n.basis AND o.kind = n.kind AND o.year = n.year AND o.age = n.age
    WHERE n.age IN (0, 1, 15, 45, 65, 80, 90) AND o.age IN (0, 1, 15, 45, 65, 80, 90)
)
SELECT release, release_no, previous_release, is_latest, population, sex, basis, kind,
    year + CASE WHEN kind = 'cohort' THEN start ELSE 0 END AS year, start AS age, age AS age_from, age_to,
    own / start_lx AS contribution
FROM (
    SELECT e.*, s.start, lead(age) OVER ages - 1 AS age_to, gain - coalesce(lead(gain) OVER ages, 0) AS own,
        first_value(age) OVER ages AS first_age, first_value(lx) OVER ages AS start_lx
    FROM edges AS e
    JOIN (VALUES (0), (65), (80)) AS s (start) ON e.age >= s.start
    WINDOW ages AS (
        PARTITION BY release, release_no, previous_release, is_latest, population, sex, basis, kind, year, start
        ORDER BY age
    )
) AS g
WHERE first_age = start AND start_lx > 0
