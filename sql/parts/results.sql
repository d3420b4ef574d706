SELECT r.release, r.release_no, s.result_id, s.population, s.name
FROM $releases AS r
JOIN store.release_results AS l ON l.release_no = r.release_no
JOIN store.results AS s ON s.result_id = l.result_id
