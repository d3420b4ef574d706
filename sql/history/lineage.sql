-- The source files and settings behind each result: a row per result, dataset and file.

SELECT DISTINCT r.release, r.release_no, r.population, s.stage, r.name, s.fingerprint, s.settings,
    i.dataset, f.name AS file, f.sha256
FROM $results AS r
JOIN store.results AS s ON s.result_id = r.result_id
JOIN store.result_inputs AS i ON i.result_id = r.result_id
JOIN (SELECT DISTINCT dataset, population, source_no, valid_from, valid_to FROM store.slices) AS c
    ON c.dataset = i.dataset AND c.population = r.population
    AND c.valid_from <= r.release_no AND r.release_no < coalesce(c.valid_to, 2147483647)
JOIN store.source_files AS f ON f.source_no = c.source_no
