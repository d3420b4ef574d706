-- Records of the very old, as counts. Names, identifiers and exact dates are never stored.
--
-- event: death, birthday (an award for reaching that age) or alive (seen at a census).
-- year: The year of the event.
-- age: Age last birthday at the event.
-- birth_year: Year of birth, where the file gives it.
-- validation: validated, unvalidated or refuted. Leave out the refuted when counting.
-- persons: Number of people.

SELECT release, release_no, population, sex, event, year, age, age_span, birth_year, validation, persons, flag
FROM $centenarians AS c
