-- Each population's measures of data quality by decade, beside those of the others.
--
-- decade: First year of the decade.
-- age: The age measured, or the first of an open group; NULL for an index over many ages.
-- value: The mean of the measure within the decade.
-- rank: 1 for the highest value.
-- populations: Number of populations ranked.
-- mean_value: The unweighted mean of the populations.

SELECT q.release, q.release_no, p.is_latest, q.population, q.sex, q.subject, q.measure, q.decade, q.age, q.value,
    rank() OVER (peers ORDER BY q.value DESC) AS rank,
    count(*) OVER peers AS populations,
    avg(q.value) OVER peers AS mean_value
FROM (
    SELECT release, release_no, population, sex, subject, measure, year_from - mod(year_from, 10) AS decade, age,
        avg(value) AS value
    FROM history.quality
    GROUP BY release, release_no, population, sex, subject, measure, year_from - mod(year_from, 10), age
) AS q
JOIN $pairs AS p ON p.release_no = q.release_no
WINDOW peers AS (PARTITION BY q.release, q.release_no, p.is_latest, q.sex, q.subject, q.measure, q.decade, q.age)
