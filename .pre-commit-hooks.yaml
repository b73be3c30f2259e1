- id: certify
  name: certify
  description: Check the systems that a commit changes, directly or through their matrix files.
  entry: certify --changed
  language: python
  files: (?i)\.(ya?ml|json|mat|npy|npz|csv|tsv|txt|dat)$
  always_run: true  # a commit that only deletes files passes no names
  require_serial: true
