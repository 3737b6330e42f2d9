"""What is learnt from the seeds, and the file that it is saved in."""
