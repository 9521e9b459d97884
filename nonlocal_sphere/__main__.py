from nonlocal_sphere.cli import main

main()
