-- Populations ranked by life expectancy, within a release, sex, basis, kind, year and age.
--
-- rank: 1 for the highest life expectancy.
-- populations: Number of populations ranked.
-- gap_to_best: Years below the highest; 0 for the leader.
-- gap_to_mean: Years above the unweighted mean of the populations; negative if below it.

SELECT e.release, e.release_no, e.is_latest, e.population, e.sex, e.basis, e.kind, e.year, e.age, e.ex,
    rank() OVER (peers ORDER BY e.ex DESC) AS rank,
    count(*) OVER peers AS populations,
    max(e.ex) OVER peers - e.ex AS gap_to_best,
    e.ex - avg(e.ex) OVER peers AS gap_to_mean
FROM $new_expectancy AS e
-- Naming release and is_latest here lets a filter on them run before the ranking.
WINDOW peers AS (PARTITION BY e.release, e.release_no, e.is_latest, e.sex, e.basis, e.kind, e.year, e.age)
