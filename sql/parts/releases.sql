SELECT name AS release, release_no FROM store.releases WHERE $shown
