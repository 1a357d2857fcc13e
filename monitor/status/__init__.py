"""What is going on in a service: workers build and publish it, and `status` and `console` read it."""
