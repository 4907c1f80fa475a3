"""Result folders: written safely, and saying how they were made."""
