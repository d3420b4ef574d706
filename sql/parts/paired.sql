-- The results of each release, or of the one before, under its pair's columns so that filters on those apply first.
SELECT p.*, s.result_id, s.population, s.name
FROM $pairs AS p
JOIN store.release_results AS l ON l.release_no = p.$side
JOIN store.results AS s ON s.result_id = l.result_id
