-- Each life expectancy beside its value in the published release before, where both have one.
--
-- old_ex: Life expectancy in the previous release.
-- new_ex: Life expectancy in this release.
-- revision: new_ex minus old_ex, in years.

SELECT p.release, p.release_no, p.previous_release, p.is_latest, n.population, n.sex, n.basis, n.kind,
    n.year, n.age, o.ex AS old_ex, n.ex AS new_ex, n.ex - o.ex AS revision
FROM $pairs AS p
JOIN history.life_expectancy AS n ON n.release_no = p.release_no
JOIN history.life_expectancy AS o
    ON o.release_no = p.previous_no AND o.population = n.population AND o.sex = n.sex
    AND o.basis = n.basis AND o.kind = n.kind AND o.year = n.year AND o.age = n.age
