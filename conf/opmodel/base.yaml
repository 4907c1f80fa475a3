title: Just as the assessment assumes
