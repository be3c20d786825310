"""The Verilog-2005 back end: one module that follows the schedule, and on request its test bench."""
