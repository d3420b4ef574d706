SELECT name AS release, release_no,
    lag(name) OVER (ORDER BY release_no) AS previous_release,
    lag(release_no) OVER (ORDER BY release_no) AS previous_no,
    release_no = max(release_no) OVER () AS is_latest
FROM store.releases
WHERE $shown
