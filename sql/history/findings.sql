-- What the checks found, and why a method did not run. Covers releases of any status.
--
-- population: The population concerned; NULL for a whole file.
-- sex: The sex concerned; NULL for all.
-- check_name: Kind of finding, such as missing_deaths.
-- severity: info, warning or error.
-- year: The year concerned, if there is one.
-- age: The age concerned, if there is one.
-- value: The figure that the message is about, if there is one.
-- message: What was found.

SELECT r.release, r.release_no, f.population, f.sex, f.check_name, f.severity, f.year, f.age, f.value, f.message
FROM $all_releases AS r
JOIN store.release_results AS l ON l.release_no = r.release_no
JOIN store.findings AS f ON f.result_id = l.result_id
UNION ALL
SELECT r.release, r.release_no, f.population, f.sex, f.check_name, f.severity, f.year, f.age, f.value, f.message
FROM $all_releases AS r
JOIN store.findings AS f ON f.release_no = r.release_no
