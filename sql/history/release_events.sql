-- Each time that a release was published by hand or withdrawn. Covers releases of any status.
--
-- event_no: Number of the event, from 1.
-- status: The status that the release was given.
-- actor: The account that ran the command.
-- reason: The reason that was given, if any.
-- happened_at: When, in UTC.

SELECT r.release, r.release_no, e.event_no, e.status, e.actor, e.reason, e.happened_at
FROM $all_releases AS r
JOIN store.release_events AS e ON e.release_no = r.release_no
