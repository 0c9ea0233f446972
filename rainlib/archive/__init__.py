"""What an archive holds, and the swath of one of its windows."""
