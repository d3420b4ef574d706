SELECT r.release, r.release_no, c.*
FROM store.$table AS c
JOIN $releases AS r ON c.valid_from <= r.release_no AND r.release_no < coalesce(c.valid_to, 2147483647)
