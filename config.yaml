# `autotune run --once` tries this on simulated history. docs/service.md describes every key.

output: out                 # relative paths start at this file
schedule: 1h                # a duration, or a cron line like "0 6 * * mon-fri"
# web: true                 # the fleet page, at http://127.0.0.1:8050/

defaults:                   # any option of `autotune analyze`; a loop may override each one
  lookback: 7d
  controller: pi
  ms: 1.6
  op_range: [0, 100]
  stale_after: 3650d        # the samples never grow: remove this line for a real historian

sources:
  exports:
    type: files             # or sql, opcua, piwebapi. Write a secret as ${NAME}
    path: sample_data/historian/{loop}/*.csv

loops:
  - name: FIC101            # a well-tuned flow, in two exports that overlap
    source: exports
    tags: {pv: FIC101.PV, op: FIC101.OP, sp: FIC101.SP, mode: FIC101.MODE}  # optional for files
  - name: LIC201            # a level
    source: exports
  - name: TIC301            # a sluggish temperature, with gains in its controller's own form
    source: exports
    form: deltav
    pv_range: [0, 200]
  - name: FIC401            # a flow with a sticky valve
    source: exports
  - name: PIC501            # a pressure whose set point never moves: nothing to learn from
    source: exports
