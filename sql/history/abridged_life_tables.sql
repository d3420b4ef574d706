-- Every period and cohort table, observed or projected, in the groups 0, 1-4, 5-9 and so on to 100+.
--
-- kind: period or cohort.
-- year: The calendar year of a period table; the year of birth of a cohort.
-- qx: Probability of dying within the group; 1 in the open group.
-- ax: Mean years lived in the group by those who die in it.
-- dx: Deaths in the group.
-- person_years: Years lived in the group.

SELECT release, release_no, population, sex, basis, kind, year, age, age_span,
    dx / nullif(person_years, 0) AS mx, least(dx / lx, 1) AS qx,
    (person_years - coalesce(age_span, 0) * (lx - dx)) / nullif(dx, 0) AS ax, lx, dx, person_years, ex
FROM (
    SELECT release, release_no, population, sex, basis, kind, year, min(age) AS age,
        CASE WHEN first_age < 100 THEN max(age) - min(age) + 1 END AS age_span,
        max(lx) AS lx, sum(dx) AS dx, sum(person_years) AS person_years,
        (array_agg(ex ORDER BY age))[1] AS ex
    FROM (
        SELECT t.*, CASE WHEN age < 5 THEN least(age, 1) ELSE least(age - age % 5, 100) END AS first_age
        FROM $tables AS t
    ) AS t
    GROUP BY release, release_no, population, sex, basis, kind, year, first_age
) AS g
WHERE lx > 0
