"""The job kind `network`: what a network can detect and locate, and where its next stations should go."""
