"""What alerts and what is learned: the default policy, and the textbook one."""
